//! What can be said of a plan without running it.

use hashbrown::HashSet;

use super::address::{Pc, Site};
use super::argument::Arg;
use super::code::{Code, EntryKey, Sources};
use super::instruction::{Access, Op, Opens};
use crate::builtin::Grouping;
use crate::program::{DefinedAs, GoalKind, PredicateId, PredicateOrigin, Program};
use crate::strategy::Tabling;
use crate::table::CallPattern;
use crate::term::Value;

/// The relation that a query asks for whole, if that is one join whose answers are distinct anyway.
/// Its rule can stand in for the query: a table would only hold the reply in memory and delay it.
pub(crate) fn streamed_view(query: PredicateId, program: &Program) -> Option<PredicateId> {
    let clause = &program[query].clauses[0];
    let [only] = clause.body[..] else { return None };
    let GoalKind::Call { predicate, arguments, .. } = &clause[only].kind else { return None };
    let view = &program[*predicate];
    let [rule] = &view.clauses[..] else { return None };
    let is_join = view.kind == DefinedAs::Relation
        && !view.is_declared
        && !view.traits.recursive
        && view.traits.grounding;
    let aggregates = rule.text.goals.iter().any(|goal| matches!(goal.kind, GoalKind::Collect(_)));
    (is_join && !aggregates && *arguments == clause.head && answers_are_distinct(*predicate, program))
        .then_some(*predicate)
}

/// Whether a query cannot give the same answer twice, so that no set of its answers need be kept.
pub(crate) fn answers_are_distinct(query: PredicateId, program: &Program) -> bool {
    let clause = &program[query].clauses[0];
    let is_shown = |variable: &usize| clause.head.contains(&Value::var(*variable));
    clause.body.iter().map(|&id| &clause[id]).all(|goal| match &goal.kind {
        GoalKind::Call { predicate, .. } => {
            program[*predicate].is_relation()
                && program[*predicate].traits.grounding
                && goal.variables.iter().all(is_shown)
        }
        GoalKind::Between(_) => goal.variables.iter().all(is_shown),
        GoalKind::Collect(collect) => collect.grouping == Grouping::All,
        GoalKind::Unify(..)
        | GoalKind::Dif(..)
        | GoalKind::Is(..)
        | GoalKind::Compare(..)
        | GoalKind::Builtin(..)
        | GoalKind::Not(..) => true,
        _ => false,
    })
}

/// The goals of one rule in the order in which they run, each with how it does and the solutions expected.
pub(crate) struct Outline {
    pub rule: Site,
    pub steps: Vec<(Site, String, f64)>,
}

/// A plan is for people to read, and branches can multiply its paths.
const MOST_INSTRUCTIONS: usize = 10_000;

struct Describer<'a> {
    calls: &'a mut Vec<(PredicateId, CallPattern)>,
    outlines: Vec<Outline>,
    tabling: Tabling,
}

impl Code {
    /// The rules that a call would run if all its data were ground. The calls that they make are added to `calls`.
    pub fn outline(
        &mut self,
        (predicate, pattern): (PredicateId, CallPattern),
        tabling: Tabling,
        calls: &mut Vec<(PredicateId, CallPattern)>,
        sources: &mut Sources<'_>,
    ) -> Vec<Outline> {
        let (mut walk, mut seen) = (Describer { calls, outlines: Vec::new(), tabling }, HashSet::new());
        let key = EntryKey { pattern, as_written: tabling != Tabling::Auto, in_order: false };
        let mut pending = vec![self.ensure_entry(predicate, key, sources).start];
        while let Some(pc) = pending.pop().filter(|_| seen.len() < MOST_INSTRUCTIONS) {
            if seen.insert(pc) {
                // A goal such as `X = Y` may need no instruction, and leaves the place pending for the next.
                while matches!(self[pc].op, Op::Pending(_)) {
                    self.compile(pc, sources);
                }
                self.note(pc, &mut walk, sources.program);
                pending.extend(self.successors(pc).into_iter().rev());
            }
        }
        walk.outlines
    }

    fn successors(&mut self, pc: Pc) -> Vec<Pc> {
        match &self[pc].op {
            Op::Refine(refine) => {
                let all = u64::MAX >> (64 - refine.variables.len());
                let known =
                    refine.versions.iter().find(|(ground, _)| *ground == all).map(|&(_, version)| version);
                vec![known.unwrap_or_else(|| self.add_version(pc, all))]
            }
            Op::Branch(alternatives) => alternatives.to_vec(),
            Op::Enter(_, Opens::Otherwise(other) | Opens::Collector { finish: other, .. }, _) => {
                vec![self[pc].next, *other]
            }
            Op::Fail | Op::Refute(_) | Op::Emit(_) | Op::Proceed | Op::Gather(..) => Vec::new(),
            _ => vec![self[pc].next],
        }
    }

    fn note(&self, pc: Pc, walk: &mut Describer<'_>, program: &Program) {
        let site = self[pc].site;
        let access = match &self[pc].op {
            Op::Alternative => return walk.outlines.push(Outline { rule: site, steps: Vec::new() }),
            Op::Scan(access) => describe_scan(access),
            Op::Absent(access) => format!("negation, {}", describe_scan(access)),
            Op::Call(access) => walk.describe_call(access, true, program),
            Op::Negate(access) => {
                format!("well-founded negation, {}", walk.describe_call(access, false, program))
            }
            Op::Unrepeated(_) => "once for each distinct binding so far".to_owned(),
            Op::Procedure { .. } => "procedure".to_owned(),
            Op::Enter(_, Opens::Collector { .. }, _) => "aggregate over the goals below".to_owned(),
            Op::Enter(..) => "decided by the goals below".to_owned(),
            Op::Branch(_) if site.goal.is_some() => "each branch below".to_owned(),
            Op::Equal(..) | Op::Differ(..) | Op::Dif(..) | Op::Compare(..) if site.goal.is_some() => {
                "test".to_owned()
            }
            Op::Is(..) | Op::Builtin(..) | Op::Between(..) => "compute".to_owned(),
            Op::Unify(..) | Op::Match { .. } if site.goal.is_some() => "unify".to_owned(),
            Op::Cut { .. } if site.goal.is_some() => "cut".to_owned(),
            _ => return,
        };
        if let Some(outline) = walk
            .outlines
            .last_mut()
            .filter(|outline| outline.steps.iter().all(|step| step.0 != site || step.1 != access))
        {
            outline.steps.push((site, access, self.estimates.get(&site).copied().unwrap_or(1.0)));
        }
    }
}

fn describe_scan(access: &Access) -> String {
    let keys = access
        .arguments
        .iter()
        .enumerate()
        .filter(|(_, argument)| matches!(argument, Arg::Key(_) | Arg::Loose(_)));
    let columns: Vec<String> = keys.map(|(position, _)| (position + 1).to_string()).collect();
    let how = if columns.is_empty() { "scan".to_owned() } else { format!("index on {}", columns.join(", ")) };
    let range =
        access.window.as_ref().map_or_else(String::new, |window| format!(", range of {}", window.column + 1));
    how + &range + describe_use(access)
}

fn describe_use(access: &Access) -> &'static str {
    if access.once { ", first match only" } else { "" }
}

impl Describer<'_> {
    fn describe_call(&mut self, access: &Access, may_share: bool, program: &Program) -> String {
        let (id, callee) = (access.predicate, &program[access.predicate]);
        let pattern = access.call.map_or(EntryKey::ANY_CALL, |(_, pattern)| pattern);
        let subsumes = |&&(other, its): &&(PredicateId, CallPattern)| {
            other == id && its.flat && its != pattern && its.bound & !pattern.bound == 0
        };
        if may_share
            && callee.sharing(self.tabling, false) != Tabling::Variant
            && self.calls.iter().any(|call| subsumes(&call))
        {
            return format!("index into the more general table{}", describe_use(access));
        }
        let made = if access.most_tables == Some(0) { CallPattern::WHOLE } else { pattern };
        if !self.calls.contains(&(id, made)) && callee.kind == DefinedAs::Relation {
            self.calls.push((id, made));
        }
        let how = match (&callee.origin, pattern.bound) {
            (PredicateOrigin::Auxiliary(..), _) => "a table that stops at the answers needed",
            (_, 0) => "one table",
            _ if access.most_tables == Some(0) => "index into one table for all calls",
            _ if access.most_tables.is_some() => "a table for each call, or one for all if there are many",
            _ => "a table for each call",
        };
        format!("{how}{}", describe_use(access))
    }
}
