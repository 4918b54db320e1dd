//! How much of each stratum a goal-directed evaluation would need.
//!
//! Computing a stratum whole is a bet unless the written rules ask for all of it. This judges each
//! bet from the rules and the sizes of the facts. Routing bounds what a wrong one can cost.

use super::plan::{Plan, RelationId, Role, StratumId};
use super::rule::{Atom, Conjunction, LiteralKind, Term, Wanted};
use crate::builtin::FoldKind;
use crate::tuning::logical::NARROWING;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Demand {
    /// Each use has a constant, or is joined with few rows.
    Narrow,
    /// Some use has neither.
    Broad,
    /// The rules as written ask for all of it, so its errors are the query's.
    Certain,
}

pub(crate) struct Demanded {
    /// The strata to compute, lowest first.
    pub strata: Vec<(StratumId, Demand)>,
    /// The rows of the largest given relation under the target.
    pub domain: usize,
}

/// What `target` needs, if it is wanted with `demand`. `rows` tells the size of a given relation.
/// A stratum that is computed already needs nothing.
pub(crate) fn needs(
    plan: &Plan,
    target: RelationId,
    demand: Demand,
    rows: impl Fn(RelationId) -> usize,
    is_computed: impl Fn(StratumId) -> bool,
) -> Demanded {
    let given = |id: RelationId| if plan[id].role.given().is_some() { rows(id) } else { 0 };
    let mut domains: Vec<usize> = (0..plan.relations.len()).map(RelationId).map(given).collect();
    for stratum in &plan.strata {
        let domain = stratum.inputs.iter().map(|input| domains[input.0]).max().unwrap_or(0);
        for member in stratum.members.iter() {
            domains[member.0] = domain;
        }
    }
    let mut uses = Uses { demands: vec![None; plan.relations.len()], domains: &domains };
    uses.demands[target.0] = Some(demand);
    let mut strata = Vec::new();
    for (number, stratum) in plan.strata.iter().enumerate().rev() {
        let Some(highest) = stratum.members.iter().filter_map(|member| uses.demands[member.0]).max() else {
            continue;
        };
        for &member in stratum.members.iter().filter(|_| !is_computed(StratumId(number))) {
            let demand = uses.demands[member.0].unwrap_or(Demand::Narrow).max(highest.min(Demand::Broad));
            // A relation without columns is complete at its first answer.
            let demand = if plan[member].arity == 0 { demand.min(Demand::Broad) } else { demand };
            for rule in plan[member].rules.iter() {
                uses.add(&rule.conjunction, demand);
            }
        }
        let is_certain = |&member: &RelationId| {
            uses.demands[member.0] == Some(Demand::Certain) || plan[member].role == Role::Auxiliary
        };
        let demand =
            if stratum.members.iter().all(is_certain) { highest } else { highest.min(Demand::Broad) };
        strata.push((StratumId(number), demand));
    }
    strata.reverse();
    Demanded { strata, domain: domains[target.0] }
}

struct Uses<'a> {
    demands: Vec<Option<Demand>>,
    domains: &'a [usize],
}

impl Uses<'_> {
    /// Notes what a body reads, given the demand for its solutions.
    fn add(&mut self, conjunction: &Conjunction, demand: Demand) {
        // Whether the literals so far have exactly one solution, so that the next one is sure to run.
        let mut is_reached = true;
        for literal in &conjunction.body {
            let likely = demand.min(Demand::Broad);
            match &literal.kind {
                LiteralKind::Atom(atom) | LiteralKind::Absent(atom) => {
                    let is_alone =
                        is_reached && literal.kind.atom().is_some() && conjunction.atoms().count() == 1;
                    let demand = match self.is_narrowed(atom, conjunction) {
                        true => Demand::Narrow,
                        false if is_alone && has_no_repeats(atom) => demand,
                        false => likely,
                    };
                    let known = &mut self.demands[atom.relation.0];
                    *known = Some(demand).max(*known);
                    is_reached = false;
                }
                LiteralKind::Nested(nested) => {
                    let Wanted::Folds { folds, is_total } = &nested.wanted else {
                        for branch in nested.branches.iter() {
                            self.add(branch, likely);
                        }
                        is_reached = false;
                        continue;
                    };
                    let is_sure = is_reached && nested.inputs.is_empty() && conjunction.atoms().count() == 0;
                    nested
                        .branches
                        .iter()
                        .for_each(|branch| self.add(branch, if is_sure { demand } else { likely }));
                    is_reached &= *is_total
                        && folds.iter().all(|fold| fold.0 == FoldKind::Count)
                        && nested
                            .outputs
                            .iter()
                            .all(|it| it.variable().is_some_and(|it| conjunction.occurrences(it) <= 2));
                }
                _ => is_reached = false,
            }
        }
    }

    fn is_narrowed(&self, atom: &Atom, conjunction: &Conjunction) -> bool {
        let has_constant = |atom: &Atom| atom.arguments.iter().any(|term| matches!(term, Term::Constant(_)));
        let is_joined =
            |other: &Atom| other.arguments.iter().any(|it| *it != Term::Any && atom.arguments.contains(it));
        let is_small =
            |other: &Atom| self.domains[other.relation.0] * NARROWING < self.domains[atom.relation.0];
        has_constant(atom)
            || conjunction.atoms().any(|other| is_joined(other) && (has_constant(other) || is_small(other)))
    }
}

fn has_no_repeats(atom: &Atom) -> bool {
    let mut variables: Vec<_> = atom.arguments.iter().filter_map(|term| term.variable()).collect();
    variables.sort_unstable();
    variables.windows(2).all(|pair| pair[0] != pair[1])
}
