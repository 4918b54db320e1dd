//! The directives that say what must hold: `:- forbid(Name, Goal)` and `:- test(Name, Goal)`.

use std::collections::BTreeSet;
use std::sync::Arc;

use hashbrown::HashSet;

use super::analysis::calls;
use super::clause::PredicateId;
use super::declaration::Functor;
use super::predicate::{Effects, PredicateOrigin};
use super::store::Program;
use crate::language::Construct;
use crate::syntax::{ReadTerm, unnamed_relation};
use crate::term::{Terms, Value};

/// A hidden predicate with each constraint's goal as a clause. Nothing calls it, but so the goals are checked
/// like any rule, and the call graph shows what they read.
pub(super) const FORBIDDEN: &str = ":- forbid";

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum CheckKind {
    Constraint,
    Test,
}

pub(crate) struct Check {
    pub kind: CheckKind,
    pub name: String,
    pub goal: Value,
    /// Of a test: the facts that it assumes, and the negations of those that it does without.
    pub assumed: Vec<Value>,
    /// The names of the variables.
    pub names: Arc<[String]>,
    pub offset: usize,
}

impl Check {
    /// `None` if the directive is of another kind. An error says how such a one is written.
    pub(super) fn read(
        directive: Value,
        read: &ReadTerm,
        terms: &mut Terms,
    ) -> Option<Result<Check, &'static str>> {
        let (kind, arguments) = match terms.callable(directive)? {
            ("forbid", arguments) => (CheckKind::Constraint, arguments.to_vec()),
            ("test", arguments) => (CheckKind::Test, arguments.to_vec()),
            _ => return None,
        };
        let parts = match (kind, &arguments[..]) {
            (CheckKind::Constraint, [name, goals @ ..]) => {
                let all = goals.iter().copied().rev().reduce(|rest, goal| terms.compound(",", &[goal, rest]));
                all.map(|goal| (*name, goal, Vec::new()))
            }
            (CheckKind::Test, &[name, goal]) => Some((name, goal, Vec::new())),
            (CheckKind::Test, &[name, goal, facts]) => {
                assumed_facts(facts, terms).map(|facts| (name, goal, facts))
            }
            _ => None,
        };
        let check =
            parts.filter(|&(_, goal, _)| terms.callable(goal).is_some()).and_then(|(name, goal, assumed)| {
                let names = read.variables.iter().map(|variable| variable.name.clone()).collect();
                Some(Check {
                    kind,
                    name: terms.as_text(name)?.to_owned(),
                    goal,
                    assumed,
                    names,
                    offset: read.offset,
                })
            });
        Some(check.ok_or(match kind {
            CheckKind::Constraint => "write `:- forbid(name, Goal).`",
            CheckKind::Test => {
                "write `:- test(name, (Goal, Goal)).`, or `:- test(name, Goal, [fact(a), not fact(b)]).` to assume facts"
            }
        }))
    }
}

fn assumed_facts(mut list: Value, terms: &Terms) -> Option<Vec<Value>> {
    let mut facts = Vec::new();
    while let Some(("[|]", &[fact, rest])) = terms.callable(list) {
        terms.callable(negated(fact, terms).unwrap_or(fact)).filter(|_| fact.is_ground())?;
        facts.push(fact);
        list = rest;
    }
    (list == Value::NIL).then_some(facts)
}

/// If `goal` is a negation: what it negates.
pub(crate) fn negated(goal: Value, terms: &Terms) -> Option<Value> {
    if let Some(Construct::Not(inner)) = Construct::of(goal, terms) { Some(inner) } else { None }
}

/// What the constraints of a program can call.
#[derive(Default)]
pub(crate) struct Reach {
    /// The loaded relations.
    pub loaded: BTreeSet<Functor>,
    /// The predicates that are defined nowhere, and count as empty.
    pub missing: BTreeSet<Functor>,
}

impl Reach {
    pub fn of_constraints(program: &Program, terms: &mut Terms) -> Reach {
        let root = program.with_name((terms.text(FORBIDDEN), 0));
        let mut reached: HashSet<PredicateId> = root.into_iter().collect();
        let mut pending = Vec::from_iter(root);
        while let Some(next) = pending.pop() {
            pending.extend(
                calls(&program[next]).into_iter().map(|call| call.0).filter(|&id| reached.insert(id)),
            );
        }
        let calls_anything = root.is_some_and(|root| program[root].traits.effects.any(Effects::DYNAMIC));
        let mut reach = Reach::default();
        for id in program.ids() {
            match program[id].origin {
                PredicateOrigin::Loaded(functor) if calls_anything || reached.contains(&id) => {
                    reach.loaded.insert(functor);
                }
                PredicateOrigin::Missing(functor) if reached.contains(&id) => {
                    _ = reach.missing.insert(functor)
                }
                _ => {}
            }
        }
        // `sale{amount: A}` is not empty where `sale` has facts or rules without names: it is an error.
        let unnamed = |functor: &Functor| terms.as_text(functor.0).and_then(unnamed_relation);
        let defined = |name: &str| {
            program.ids().map(|id| &program[id].origin).find(|origin| {
                !matches!(origin, PredicateOrigin::Missing(_) | PredicateOrigin::Library(_))
                    && origin.functor().is_some_and(|it| terms.as_text(it.0) == Some(name))
            })
        };
        reach.missing.retain(|functor| {
            let origin = unnamed(functor).and_then(defined);
            if let Some(&PredicateOrigin::Loaded(relation)) = origin {
                reach.loaded.insert(relation);
            }
            origin.is_none()
        });
        reach
    }
}
