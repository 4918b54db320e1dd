//! Type tests, comparison, and taking terms apart.

use std::cmp::Ordering;

use super::context::Environment;
use super::definition::{Builtin, Implementation};
use crate::error::Result;
use crate::term::{Numbering, Value, View};

macro_rules! type_test {
    ($name:literal, $pattern:pat) => {
        Builtin::inspection($name, 1, |c, a| Ok(matches!(c.view(a[0]), $pattern)))
    };
}

/// A comparison that waits for both sides.
const fn comparison(name: &'static str, run: Implementation) -> Builtin {
    Builtin::waiting(name, &["++"], run).sensitive().never_raising()
}

pub(super) const BUILTINS: &[Builtin] = &[
    type_test!("var", View::Var(_)).core(),
    type_test!("atom", View::Text(_)).core(),
    type_test!("string", View::Text(_)),
    type_test!("integer", View::Int(_) | View::BigInt(_)).core(),
    type_test!("rational", View::Int(_) | View::BigInt(_)),
    type_test!("float", View::Float(_)).core(),
    type_test!("number", View::Int(_) | View::BigInt(_) | View::Float(_)).core(),
    type_test!("atomic", View::Int(_) | View::BigInt(_) | View::Float(_) | View::Text(_) | View::Nil).core(),
    type_test!("compound", View::Compound(..)).core(),
    type_test!("callable", View::Text(_) | View::Compound(..)).core(),
    Builtin::inspection("nonvar", 1, |c, a| Ok(!c.is_unbound(a[0]))).core(),
    Builtin::inspection("ground", 1, |c, a| Ok(c.heap.is_ground(c.terms, a[0]))).core(),
    Builtin::inspection("is_list", 1, |c, a| Ok(c.walk_list(a[0], |_| ()) == Value::NIL)),
    Builtin::inspection("==", 2, |c, a| Ok(identical(c, a))).core(),
    Builtin::inspection("?=", 2, |c, a| Ok(identical(c, a) || !unifiable(c, a[0], a[1]))),
    Builtin::inspection("=@=", 2, |c, a| Ok(c.store(a[0]) == c.store(a[1]))),
    Builtin::inspection("variant", 2, |c, a| Ok(c.store(a[0]) == c.store(a[1]))),
    Builtin::inspection("\\=@=", 2, |c, a| Ok(c.store(a[0]) != c.store(a[1]))),
    Builtin::inspection("subsumes_term", 2, subsumes).core(),
    Builtin::in_place("copy_term", 2, copy_term).sensitive().never_raising().core(),
    Builtin::in_place("term_variables", 2, term_variables).sensitive().never_raising().core(),
    comparison("\\=", |c, a| Ok(!unifiable(c, a[0], a[1]))).core(),
    comparison("\\==", |c, a| Ok(!identical(c, a))).core(),
    comparison("@<", |c, a| Ok(c.compare(a[0], a[1]).is_lt())).core(),
    comparison("@>", |c, a| Ok(c.compare(a[0], a[1]).is_gt())).core(),
    comparison("@=<", |c, a| Ok(c.compare(a[0], a[1]).is_le())).core(),
    comparison("@>=", |c, a| Ok(c.compare(a[0], a[1]).is_ge())).core(),
    Builtin::waiting("compare", &["-++"], compare).sensitive().never_raising().core(),
    Builtin::in_place("unify_with_occurs_check", 2, |c, a| c.unify(a[0], a[1])).never_raising().core(),
    Builtin::in_place("functor", 3, functor).core(),
    Builtin::in_place("=..", 2, univ).core(),
];

fn identical(c: &mut Environment, a: &[Value]) -> bool {
    let (left, right) = (c.heap.resolve(a[0]), c.heap.resolve(a[1]));
    if left.is_ground() && right.is_ground() { left == right } else { c.compare(left, right).is_eq() }
}

fn unifiable(c: &mut Environment, a: Value, b: Value) -> bool {
    let mark = c.heap.mark();
    let unified = c.heap.unify(c.terms, a, b);
    c.heap.undo(mark);
    unified
}

/// The general term subsumes the specific one if unifying them leaves the latter's variables distinct.
fn subsumes(c: &mut Environment, a: &[Value]) -> Result<bool> {
    let (mark, variables) = (c.heap.mark(), c.heap.variables(c.terms, a[1]));
    let unified = c.unify(a[0], a[1])?;
    let mut images: Vec<Value> = variables.iter().map(|&variable| c.heap.resolve(variable)).collect();
    c.heap.undo(mark);
    images.retain(|image| image.is_variable());
    images.sort_unstable();
    images.dedup();
    Ok(unified && images.len() == variables.len())
}

fn copy_term(c: &mut Environment, a: &[Value]) -> Result<bool> {
    let mut numbering = Numbering::default();
    let mut stored = [c.heap.store(c.terms, a[0], &mut numbering)];
    c.heap.store_own_constraints(c.terms, &mut stored, &mut numbering);
    let copy = c.heap.refresh(c.terms, stored[0], &mut Vec::new());
    let copy = c.heap.unwrap_constraints(c.terms, copy);
    c.unify(a[1], copy)
}

fn term_variables(c: &mut Environment, a: &[Value]) -> Result<bool> {
    let variables = c.heap.variables(c.terms, a[0]);
    c.unify_list(a[1], &variables)
}

fn compare(c: &mut Environment, a: &[Value]) -> Result<bool> {
    let order = c.compare(a[1], a[2]);
    let symbol = c.terms.text(match order {
        Ordering::Less => "<",
        Ordering::Equal => "=",
        Ordering::Greater => ">",
    });
    c.unify(a[0], symbol)
}

fn functor(c: &mut Environment, a: &[Value]) -> Result<bool> {
    let term = c.heap.resolve(a[0]);
    if term.is_variable() {
        let arity = c.natural(a[2])?;
        let arguments = c.fresh_variables(arity)?;
        return construct(c, term, a[1], &arguments);
    }
    let (name, arity) =
        c.heap.parts(c.terms, term).map_or((term, 0), |(name, arguments)| (name, arguments.len()));
    Ok(c.unify(a[1], name)? && c.unify_count(a[2], arity)?)
}

fn univ(c: &mut Environment, a: &[Value]) -> Result<bool> {
    let term = c.heap.resolve(a[0]);
    if term.is_variable() {
        return match c.items(a[1])?.split_first() {
            Some((&name, arguments)) => construct(c, term, name, arguments),
            None => Err(c.expected("a name and arguments", a[1])),
        };
    }
    let (name, arguments) = c.heap.parts(c.terms, term).unwrap_or((term, &[]));
    let items = [&[name], arguments].concat();
    c.unify_list(a[1], &items)
}

fn construct(c: &mut Environment, term: Value, name: Value, arguments: &[Value]) -> Result<bool> {
    let name = c.heap.resolve(name);
    let built = match (c.view(name), arguments) {
        (View::Text(_), [_, ..]) => c.heap.compound(c.terms, name, arguments),
        (View::Var(_) | View::Compound(..), _) | (_, [_, ..]) => return Err(c.expected("a name", name)),
        (_, []) => name,
    };
    c.unify(term, built)
}
