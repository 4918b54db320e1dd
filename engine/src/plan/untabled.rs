//! Finding the calls that would gain nothing from a table.

use super::argument::Arg;
use super::compiler::Compiler;
use super::instruction::{Access, Untabled};
use super::state::Item;
use crate::program::{Clause, DefinedAs, Effects, Goal, GoalKind, Predicate};
use crate::term::Value;
use crate::tuning::goal_order::MOST_HELPER_CLAUSES;

/// A declared table is always kept.
pub(super) fn untabled(compiler: &Compiler<'_>, access: &Access, arguments: &[Value]) -> Option<Untabled> {
    let callee = &compiler.program[access.predicate];
    if callee.kind != DefinedAs::Relation
        || callee.is_declared
        || callee.origin.functor().is_none()
        || compiler.state.as_written
    {
        return None;
    }
    let rest = &compiler.state.items[compiler.state.goals().count()..];
    let wants_a_set = compiler.is_relation()
        && rest == [Item::Leave { scope: None, guarded: false }]
        && !compiler.may_stop_early();
    let is_ground = access.arguments.iter().all(|argument| matches!(argument, Arg::Key(_)));
    if only_computes(callee) {
        // Several clauses may give one answer twice, or in another order than a table would.
        let has_one_answer = is_ground || matches!(&callee.clauses[..], [only] if !has_branches(only));
        return (has_one_answer || wants_a_set).then_some(Untabled::Helper);
    }
    let (_, pattern) = access.call?;
    // A recursion over finitely many values keeps its tables, since other calls share them.
    let (own, results) = (
        compiler.predicate(),
        arguments.iter().enumerate().filter(|(position, _)| !pattern.is_bound(*position)),
    );
    let is_loop = wants_a_set
        && callee.traits.component == own.traits.component
        && !(own.traits.strict || own.traits.provisional || own.traits.effects.any(Effects::UNDEFINED))
        && own.traits.effects.any(Effects::GROWS);
    if !is_loop {
        None
    } else if compiler.state.items.len() == 1
        && results.map(|(_, &argument)| argument).eq(compiler.answer_columns())
    {
        Some(Untabled::TailCall)
    } else {
        may_answer_a_turn(compiler).then_some(Untabled::Turn)
    }
}

/// Whether the rule's answers may go to an earlier turn of its recursion, and not to a table. Each clause
/// must make one call at most and have no other choice, or the repeats that a table drops would multiply.
pub(super) fn may_answer_a_turn(compiler: &Compiler<'_>) -> bool {
    let (id, own) = (compiler.state.site.predicate, compiler.predicate());
    let is_linear = |clause: &Clause| {
        let mut calls = 0;
        let does_more = clause.text.any_goal(&clause.body, &mut |goal| match goal.kind {
            GoalKind::Call { predicate, .. } => {
                calls += 1;
                predicate != id
                    && !(compiler.program[predicate].kind == DefinedAs::Facts && clause.body.len() == 1)
            }
            _ => !computes(goal),
        });
        !does_more && calls <= 1 && !has_branches(clause)
    };
    own.traits.recursive
        && !own.is_declared
        && own.clauses.len() <= MOST_HELPER_CLAUSES
        && own.clauses.iter().all(is_linear)
}

fn computes(goal: &Goal) -> bool {
    use GoalKind::{Builtin, Compare, Fail, If, Is, Or, Unify};
    matches!(goal.kind, Unify(..) | Is(..) | Compare(..) | Builtin(..) | If { .. } | Or(_) | Fail)
}

/// Whether it has a few clauses, which call nothing and generate nothing.
fn only_computes(predicate: &Predicate) -> bool {
    let does_more = |clause: &Clause| clause.text.any_goal(&clause.body, &mut |goal| !computes(goal));
    predicate.modes.is_empty()
        && predicate.clauses.len() <= MOST_HELPER_CLAUSES
        && !predicate.clauses.iter().any(does_more)
}

fn has_branches(clause: &Clause) -> bool {
    clause.text.any_goal(&clause.body, &mut |goal| matches!(goal.kind, GoalKind::Or(_)))
}
