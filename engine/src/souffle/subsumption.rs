//! Subsumptive rules, `p(x) <= p(y) :- ...`.
//!
//! The common one keeps the least or the greatest value of one column, and becomes that table mode. Any other becomes
//! a rule for the hidden relation of the rows that `p` is to lose.

use hashbrown::HashSet;

use super::ast::{Condition, Constraint, Expr, ExprForm, Formula, Name, Predication, WrittenRule};
use super::fault::{Checked, Mistake};
use super::interface::{DeclaredRelation, Interface};
use super::types::Representation;
use super::walk::FreshNames;
use crate::language::Admission;
use crate::rows::Mode;

/// The column whose best value the rule keeps, if that is all it does.
pub(super) fn best_column(
    rule: &WrittenRule,
    relation: &DeclaredRelation,
    interface: &Interface,
) -> Option<(usize, Mode)> {
    let mut body = rule.body.as_ref()?;
    while let Formula::All(parts) | Formula::Any(parts) = body {
        let [only] = &parts[..] else { return None };
        body = only;
    }
    let Formula::Condition(Condition::Constraint(constraint, [left, right])) = body else { return None };
    let (left, right) = (left.variable()?, right.variable()?);
    let (lesser, greater) = match constraint {
        Constraint::Less | Constraint::AtMost => (left, right),
        Constraint::Greater | Constraint::AtLeast => (right, left),
        _ => return None,
    };
    let (mut best, mut seen) = (None, HashSet::<&str>::from([lesser, greater]));
    for (column, (worse, better)) in
        rule.heads[0].arguments.iter().zip(&rule.subsumer.as_ref()?.arguments).enumerate()
    {
        match (worse.variable()?, better.variable()?) {
            (worse, better) if worse == better && seen.insert(worse) => {}
            pair if best.is_none() && pair == (greater, lesser) => best = Some((column, Mode::Min)),
            pair if best.is_none() && pair == (lesser, greater) => best = Some((column, Mode::Max)),
            _ => return None,
        }
    }
    // The standard order differs from `<` on the two zeros and the NaN of floats, and on the stray bytes of symbols.
    let is_ordered = |&(column, _): &(usize, Mode)| {
        let representation = interface.types.representation(&relation.types[column]);
        matches!(representation, Representation::Number | Representation::Unsigned)
    };
    best.filter(is_ordered).filter(|_| lesser != greater && relation.admission.is_open())
}

pub(super) fn check_subsumptive(rule: &WrittenRule, relation: &DeclaredRelation) -> Checked<()> {
    let name = &rule.heads[0].relation;
    if rule.subsumer.as_ref().is_some_and(|subsumer| subsumer.relation.text != name.text) {
        Err(Mistake::syntax(name.at, "a row can be subsumed only by one of the same relation"))
    } else if relation.types.is_empty() || relation.declaration.is_equivalence {
        let message =
            format!("`{}` has a subsumptive rule, so it must have columns and be no `eqrel`", name.text);
        Err(Mistake::syntax(relation.declaration.name.at, message))
    } else {
        Ok(())
    }
}

/// Makes it a rule for the subsumed rows of the relation at `place`.
pub(super) fn to_ordinary_rule(
    rule: &mut WrittenRule,
    place: usize,
    interface: &mut Interface,
    names: &FreshNames,
) {
    let (Some(mut better), Some(mut worse)) = (rule.subsumer.take(), rule.heads.pop()) else { return };
    worse
        .arguments
        .iter_mut()
        .chain(&mut better.arguments)
        .for_each(|argument| names.name_wildcards(argument));
    let (at, pairs) = (worse.relation.at, worse.arguments.iter().zip(&better.arguments));
    let differing = pairs.filter(|(a, b)| a.variable().is_none() || a.variable() != b.variable());
    let sides: (Vec<Expr>, Vec<Expr>) = differing.map(|(a, b)| (a.clone(), b.clone())).unzip();
    let differ = Condition::Constraint(
        Constraint::Unequal,
        <[_; 2]>::from(sides).map(|it| Expr::new(ExprForm::Record(it), at)),
    );
    let relation = Name { text: format!("{}#subsumed", worse.relation.text), at };
    if interface.relations[place].admission.subsumed.is_none() {
        let mut hidden = interface.relations[place].clone();
        hidden.name.clone_from(&relation.text);
        hidden.admission = Admission::default();
        hidden.is_hidden = true;
        interface.relations[place].admission.subsumed = Some(interface.relations.len());
        interface.places.insert(relation.text.clone(), interface.relations.len());
        interface.relations.push(hidden);
    }
    rule.heads.push(Predication { relation, arguments: worse.arguments.clone() });
    let conditions = [Condition::Atom(worse), Condition::Atom(better), differ].map(Formula::Condition);
    rule.body = Some(Formula::All(conditions.into_iter().chain(rule.body.take()).collect()));
}
