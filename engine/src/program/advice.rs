//! What to tell a user whose rule has failed at run time.

use super::clause::{GoalId, GoalKind};
use super::predicate::{DefinedAs, Predicate, PredicateOrigin};
use super::rule_set::indicator;
use crate::builtin::Grouping;
use crate::error::{Error, ErrorCode};
use crate::syntax::show;
use crate::term::Terms;

impl Predicate {
    /// The error for a variable that has no value, in a goal of the clause with that number.
    pub fn unbound(&self, clause: usize, goal: Option<GoalId>, variable: usize, terms: &Terms) -> Error {
        let clause = &self.clauses[clause];
        let Some(goal) = goal.map(|goal| &clause[goal]).filter(|_| clause.text.source.is_some()) else {
            return Error::new(ErrorCode::Unbound, "a value is needed where there is an unbound variable");
        };
        let (name, shown) = (&clause.text.names[variable], show(terms, goal.term, &clause.names()));
        let rule = self
            .origin
            .named()
            .map_or(String::new(), |it| format!(", in a rule for `{}`", indicator(it, terms)));
        let help = match &goal.kind {
            GoalKind::Collect(collect) if collect.grouping == Grouping::All => {
                format!(
                    "to get a result for each `{name}`, use `aggregate/3`, or bind `{name}` with another goal"
                )
            }
            GoalKind::Not(..) => {
                format!("bind `{name}` with a positive goal; if any value is meant, write `_`")
            }
            _ => format!("add a goal that binds `{name}`, or call with `{name}` given"),
        };
        Error::new(ErrorCode::Unbound, format!("`{name}` is unbound in `{shown}`{rule}")).with_help(help)
    }

    /// Advice for a query that has hit a limit inside it, if it is a recursive procedure of the user's.
    pub fn runaway_help(&self, terms: &Terms) -> Option<String> {
        let PredicateOrigin::Rules(functor) = self.origin else { return None };
        let name = indicator(functor, terms);
        let help = format!(
            "`{name}` is a procedure, so it recurses as in Prolog; `:- table {name}.` may make it end"
        );
        (self.kind == DefinedAs::Procedure && self.traits.recursive).then_some(help)
    }
}

/// The error for a `cycle` of calls through an aggregate, a condition or a cut. Of a long one it shows the ends.
pub(crate) fn circular_call<C: Copy>(cycle: &[C], show: impl Fn(C) -> String) -> Error {
    const SHOWN_AT_EACH_END: usize = 6;
    let skipped = cycle.len().saturating_sub(2 * SHOWN_AT_EACH_END);
    let (first, rest) = cycle.split_at(cycle.len().min(SHOWN_AT_EACH_END));
    let mut calls: Vec<String> = first.iter().chain(&rest[skipped..]).copied().map(show).collect();
    if skipped > 0 {
        calls.insert(SHOWN_AT_EACH_END, format!("({skipped} more)"));
    }
    let message = format!(
        "a call depends on itself through an aggregate, a condition or a cut: {}",
        calls.join(" -> ")
    );
    let help = "break the cycle; for a least or greatest value in a recursion, use a moded table such as `:- table p(_, min).`";
    Error::new(ErrorCode::Unstratified, message).with_help(help)
}
