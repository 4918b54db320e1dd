//! How a rule runs, for people to read.

use std::time::Duration;

use super::job::Job;
use super::planner::{Form, JoinOrder, Move};
use crate::logical::{ClausePlace, LiteralKind, Plan, Printer, RelationId, Term, Wanted};

pub(crate) struct RuleReport {
    pub relation: RelationId,

    pub source: ClausePlace,
    /// Each literal in the order in which it runs, with how it does and the bindings that each one becomes.
    pub steps: Vec<(String, String, f64)>,
    pub solutions: u64,
    pub time: Duration,
}

/// One for each job. A job that never ran, because a relation was empty, has no `order`.
pub(super) fn report<'a>(
    job: &Job,
    order: Option<&JoinOrder>,
    plan: &'a Plan,
    printer: &mut Printer<'a>,
) -> RuleReport {
    let rule = &plan[job.relation].rules[job.rule];
    printer.enter(rule);
    let (mut steps, mut remark) = (Vec::new(), "");
    for step in order.iter().flat_map(|order| &order.moves) {
        match step {
            Move::Literal { place, form, fanout, observation, .. } => {
                let kind = &rule.conjunction.body[*place].kind;
                let access = match form {
                    Some(form) => describe_read(kind, form, observation.site.bound, printer),
                    None => describe(kind).to_owned(),
                };
                steps.push((printer.literal(kind), access + std::mem::take(&mut remark), *fanout));
            }
            Move::Merge(_) => remark = ", once for each distinct binding so far",
            Move::Expand(_) => {}
        }
    }
    RuleReport {
        relation: job.relation,
        source: rule.source,
        steps,
        solutions: job.solutions,
        time: job.time,
    }
}

fn describe(kind: &LiteralKind) -> &'static str {
    match kind {
        LiteralKind::Nested(nested) if matches!(nested.wanted, Wanted::Folds { .. }) => {
            "aggregate, once for each distinct input"
        }
        LiteralKind::Nested(_) => "test, once for each distinct input",
        LiteralKind::Record { .. } => "record",
        LiteralKind::Is(..) | LiteralKind::Between(_) | LiteralKind::Call { .. } => "compute",
        _ => "test",
    }
}

/// `bound` has a bit for each column that is bound.
fn describe_read(kind: &LiteralKind, form: &Form, bound: u64, printer: &mut Printer<'_>) -> String {
    let (terms, is_negated) = (kind.terms(), matches!(kind, LiteralKind::Absent(_)));
    let is_bound = |column: usize| column < 62 && bound >> column & 1 == 1;
    let leaf = match form {
        Form::Grouped(layout) if matches!(terms[layout.leaf], Term::Variable(_)) => Some(layout.leaf),
        _ => None,
    };
    let keys: Vec<String> = (0..terms.len())
        .filter(|&it| is_bound(it) && Some(it) != leaf)
        .map(|it| (it + 1).to_string())
        .collect();
    let mut parts = Vec::from_iter(is_negated.then(|| "negation".to_owned()));
    parts.extend((*form == Form::Delta).then(|| "new rows".to_owned()));
    parts.extend((!keys.is_empty()).then(|| format!("index on {}", keys.join(", "))));
    match (form, leaf) {
        (Form::Range(column), _) => parts.push(format!("range of {}", column + 1)),
        (_, Some(leaf)) if is_bound(leaf) => {
            parts.push(format!("checks {} against a set", printer.term(terms[leaf])))
        }
        (_, Some(leaf)) => parts.push(format!("{} as a set", printer.term(terms[leaf]))),
        (Form::Flat | Form::Grouped(_), None) if keys.is_empty() => parts.push("scan".to_owned()),
        _ => {}
    }
    parts.join(", ")
}
