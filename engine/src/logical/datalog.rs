//! The test for the Datalog part: the predicates whose answers are the least model of their rules,
//! however they are called.

use std::sync::Arc;

use hashbrown::HashMap;

use super::lower::{Callees, Given, Refusal, Verdict, lower};
use super::plan::Draft;
use crate::graph::components;
use crate::program::{DefinedAs, Effects, PredicateId, Program, Quota, Use, calls};
use crate::rows::Mode;
use crate::strategy::Tabling;
use crate::term::{Terms, Value};

/// The verdicts so far. They hold for one build of the program.
#[derive(Default)]
pub(crate) struct DatalogPart {
    verdicts: HashMap<PredicateId, Verdict>,
}

impl Callees for DatalogPart {
    fn verdict(&self, predicate: PredicateId) -> Verdict {
        self.verdicts[&predicate].clone()
    }
}

impl DatalogPart {
    /// `Err` says why all answers of the predicate cannot be computed bottom-up.
    pub fn check(&mut self, id: PredicateId, program: &Program, terms: &Terms) -> Result<(), Arc<str>> {
        self.judge_reachable(id, program, terms);
        match self.verdict(id) {
            Verdict::Relation => Ok(()),
            Verdict::Helper(reason) | Verdict::NeedsInputs(reason) | Verdict::Outside(reason) => Err(reason),
        }
    }

    /// Whether the answers of some calls of the predicate, if not all its answers, can be computed bottom-up.
    pub fn admits_calls(&mut self, id: PredicateId, program: &Program, terms: &Terms) -> bool {
        self.judge_reachable(id, program, terms);
        match self.verdict(id) {
            // A loop that counts from its inputs has one call at a time, and perhaps no end.
            Verdict::NeedsInputs(_) => {
                program[id].is_ranked() || !program[id].traits.effects.any(Effects::GROWS)
            }
            verdict => matches!(verdict, Verdict::Relation),
        }
    }

    /// As `admits_calls`, but a predicate that only needs its inputs passes too.
    pub fn admits_constants(&mut self, id: PredicateId, program: &Program, terms: &Terms) -> bool {
        self.admits_calls(id, program, terms) || matches!(self.verdict(id), Verdict::Helper(_))
    }

    /// As `check`, for a query that is given its first arguments.
    pub fn check_query(
        &mut self,
        id: PredicateId,
        parameters: &[Value],
        program: &Program,
        terms: &Terms,
    ) -> Result<(), Arc<str>> {
        match self.check(id, program, terms) {
            Err(_) if !parameters.is_empty() && matches!(self.verdict(id), Verdict::Helper(_)) => {
                let rules =
                    lower(id, Given::Parameters(parameters), self, (program, terms), &mut Draft::default());
                rules.map(drop).map_err(|refusal| refusal.reason(id, program, terms))
            }
            outcome => outcome,
        }
    }

    /// Judges each predicate after those that it calls.
    fn judge_reachable(&mut self, root: PredicateId, program: &Program, terms: &Terms) {
        if self.verdicts.contains_key(&root) {
            return;
        }
        let (mut found, mut places, mut successors) =
            (vec![root], HashMap::<_, _>::from([(root, 0)]), Vec::new());
        while let Some(&next) = found.get(successors.len()) {
            let callees =
                if program[next].kind == DefinedAs::Relation { calls(&program[next]) } else { Vec::new() };
            let unjudged = callees.into_iter().filter(|(callee, _)| !self.verdicts.contains_key(callee));
            let place_of = |(callee, _)| {
                *places.entry(callee).or_insert_with(|| {
                    found.push(callee);
                    found.len() - 1
                })
            };
            successors.push(unjudged.map(place_of).collect::<Vec<_>>());
        }
        let mut scratch = Draft::default();
        for component in components(&successors) {
            let members: Vec<PredicateId> = component.into_iter().map(|place| found[place]).collect();
            self.verdicts.extend(members.iter().map(|&id| (id, Verdict::Relation)));
            let refusals = members
                .iter()
                .filter_map(|&id| Some((id, self.try_lowering(id, program, terms, &mut scratch).err()?)));
            let gravest = refusals.min_by_key(|(_, refusal)| matches!(refusal, Refusal::Unbound));
            let refused = gravest.map(|(id, refusal)| {
                let verdict = match refusal {
                    Refusal::Unbound if program[id].traits.is_bottom_up => Verdict::Outside,
                    Refusal::Unbound if program[id].traits.recursive => Verdict::NeedsInputs,
                    Refusal::Unbound if program[id].modes.is_empty() => Verdict::Helper,
                    _ => Verdict::Outside,
                };
                verdict(refusal.reason(id, program, terms))
            });
            if let Some(verdict) = refused {
                self.verdicts.extend(members.iter().map(|&id| (id, verdict.clone())));
            }
        }
    }

    fn try_lowering(
        &self,
        id: PredicateId,
        program: &Program,
        terms: &Terms,
        scratch: &mut Draft,
    ) -> Result<(), Refusal> {
        let predicate = &program[id];
        let is_in_cycle =
            |callee: PredicateId| program[callee].traits.component == predicate.traits.component;
        let cause = match predicate.kind {
            DefinedAs::Facts if predicate.traits.grounding => return Ok(()),
            DefinedAs::Facts => "has a fact with a variable",
            DefinedAs::Procedure | DefinedAs::Missing => "is a procedure",
            DefinedAs::Relation if predicate.quota != Quota::All => "stops at the answers needed",
            DefinedAs::Relation if predicate.tabling != Tabling::Auto => {
                "declares how its calls share tables"
            }
            DefinedAs::Relation if !has_simple_modes(&predicate.modes) => {
                "keeps its answers by other modes than min and max"
            }
            DefinedAs::Relation
                if calls(predicate).iter().any(|&(id, usage)| usage != Use::Positive && is_in_cycle(id)) =>
            {
                "recurses through a negation, an aggregate or a condition"
            }
            DefinedAs::Relation => {
                return lower(id, Given::NOTHING, self, (program, terms), scratch).map(drop);
            }
        };
        Err(Refusal::Because(cause.to_owned()))
    }
}

/// Whether the modes are none, or `min` and `max` columns with any witnesses.
fn has_simple_modes(modes: &[Mode]) -> bool {
    let is_ranked = modes.iter().any(|mode| matches!(mode, Mode::Min | Mode::Max));
    modes.is_empty()
        || (is_ranked
            && modes.iter().all(|mode| matches!(mode, Mode::Min | Mode::Max | Mode::First | Mode::Last)))
}
