//! A sum, an average or a list over a view that drops a variable. With `amount(O, A) :- line(O, _, A)`, two
//! lines of one order with the same amount make one answer, so they count once.

use super::provenance::Tracer;
use super::suspicion::{Evidence, Suspect, Suspicion};
use crate::builtin::FoldKind;
use crate::program::{Clause, DefinedAs, GoalId, GoalKind, PredicateId, Program, indicator};
use crate::syntax::show;
use crate::term::{Terms, Value};

/// How many views, one over the other, are looked through.
const DEEPEST: usize = 4;
const MOST_CLAUSES: usize = 8;

/// A goal of a view with a variable that the view's head lacks.
struct Loss {
    view: PredicateId,
    goal: String,
    /// Unless it is in doubt only by the facts: their predicate, and the columns that must not be a key.
    kept: Option<(PredicateId, Vec<usize>)>,
}

pub(super) fn check(site: Suspect<'_>, terms: &Terms) -> Option<Suspicion> {
    let GoalKind::Collect(collect) = &site.goal.kind else { return None };
    let fold = collect.folds.iter().find(|fold| fold.kind.adds() || fold.kind == FoldKind::Bag)?;
    // A list of whole rows is wanted as the set that it is.
    let is_amount = fold.kind.adds() || fold.inputs[0].is_variable();
    let amounts = if is_amount && !site.clause.text.is_prolog {
        made_into(fold.inputs[0], &collect.body, site.clause, terms)
    } else {
        Vec::new()
    };
    collect.body.iter().find_map(|&id| {
        let GoalKind::Call { predicate, arguments, .. } = &site.clause[id].kind else { return None };
        let column = arguments.iter().position(|it| it.is_variable() && amounts.contains(&it.id()))?;
        let is_fixed = |variable: usize| amounts.contains(&variable) || site.goal.shared.contains(&variable) || collect.groups.contains(&variable);
        let has_other_columns = !site.clause[id].variables.iter().all(|&variable| is_fixed(variable));
        let loss = find_loss(*predicate, column, DEEPEST, site.program, terms)?;
        let mut evidence = Vec::from_iter(loss.kept.filter(|_| has_other_columns).map(|(id, columns)| Evidence::MayRepeat(id, columns)));
        if !fold.kind.adds() {
            evidence.push(Evidence::MayHaveNumbers(Tracer::new(site.program, terms).column(*predicate, column)));
        }
        let view = indicator(site.program[loss.view].origin.functor()?, terms);
        site.suspicion(
            format!("equal amounts count once here: `{view}` is a set, and drops a variable of `{}`", loss.goal),
            format!("keep that variable in its head, or aggregate over that goal itself; if a set is meant, declare `:- table {view}.`"),
            evidence,
        )
    })
}

fn find_loss(
    view: PredicateId,
    column: usize,
    depth: usize,
    program: &Program,
    terms: &Terms,
) -> Option<Loss> {
    let predicate = &program[view];
    if depth == 0
        || predicate.kind != DefinedAs::Relation
        || predicate.is_declared
        || predicate.traits.recursive
    {
        return None;
    }
    predicate.clauses.iter().take(MOST_CLAUSES).find_map(|clause| {
        let (amount, shown) = (clause.head[column], variables(&clause.head, terms));
        let amounts = made_into(amount, &clause.body, clause, terms);
        clause.body.iter().find_map(|&id| {
            let goal = &clause[id];
            let GoalKind::Call { predicate: callee, arguments, .. } = &goal.kind else { return None };
            if goal.variables.iter().all(|variable| shown.contains(variable) || amounts.contains(variable)) {
                let column =
                    arguments.iter().position(|it| it.is_variable() && amounts.contains(&it.id()))?;
                return find_loss(*callee, column, depth - 1, program, terms);
            }
            let is_kept = |column: &usize| {
                terms
                    .variables(arguments[*column])
                    .iter()
                    .all(|it| shown.contains(it) && !amounts.contains(it))
            };
            let kept = (program[*callee].kind == DefinedAs::Facts)
                .then(|| (*callee, (0..arguments.len()).filter(is_kept).collect()));
            Some(Loss { view, goal: show(terms, goal.term, &clause.names()), kept })
        })
    })
}

fn variables(arguments: &[Value], terms: &Terms) -> Vec<usize> {
    arguments.iter().flat_map(|&argument| terms.variables(argument)).collect()
}

/// The variables of `amount`, and those that it is computed from.
fn made_into(amount: Value, body: &[GoalId], clause: &Clause, terms: &Terms) -> Vec<usize> {
    let mut amounts = terms.variables(amount);
    for goal in body.iter().rev().map(|&id| &clause[id]) {
        if matches!(goal.kind, GoalKind::Is(result, _) if result.is_variable() && amounts.contains(&result.id()))
        {
            amounts.extend(&goal.variables);
        }
    }
    amounts
}
