//! The plan: relations with their rules, in strata.

use hashbrown::HashMap;

use super::constants::{Constant, ConstantIds};
pub(crate) use super::rule::RelationId;
use super::rule::{Rule, Term};
use crate::language::Admission;
use crate::program::{PredicateId, Program};
use crate::rows::Mode;
use crate::syntax::show;
use crate::term::{Terms, Value};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct StratumId(pub usize);

#[derive(Clone, Debug, Default)]
pub(crate) struct Plan {
    pub relations: Vec<PlannedRelation>,
    /// Each comes after all that it reads. Given relations are in none.
    pub strata: Vec<Stratum>,
    pub constants: Vec<Constant>,
}

#[derive(Clone, Debug)]
pub(crate) struct PlannedRelation {
    pub name: String,
    pub arity: usize,
    pub role: Role,
    /// The predicate whose clauses it comes from.
    pub owner: PredicateId,
    /// For each of the last columns, which value is kept among the rows that agree on the others.
    pub keep: Vec<Keep>,
    pub admission: Admission<RelationId>,
    pub rules: Vec<Rule>,
    /// `None` if it is given.
    pub stratum: Option<StratumId>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    Facts(PredicateId),
    /// A table that is complete already.
    Table(PredicateId),
    /// All answers of the predicate.
    Whole(PredicateId),
    /// A predicate that needs arguments given. It has no rules, so a plan that reads it must not be run.
    Unsafe(PredicateId),
    /// The answers of a query, which nothing reads.
    Query,
    /// Made by a rewrite.
    Auxiliary,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Keep {
    Min,
    Max,
    /// The value that was derived with the winner of an earlier column.
    Witness,
}

/// Relations that depend on each other, and never through a negation or a fold.
#[derive(Clone, Debug)]
pub(crate) struct Stratum {
    pub members: Vec<RelationId>,
    /// The other relations that their rules read.
    pub inputs: Vec<RelationId>,
    pub is_recursive: bool,
}

impl Role {
    /// The predicate, if its rows are there before the plan runs.
    pub fn given(self) -> Option<PredicateId> {
        match self {
            Role::Facts(id) | Role::Table(id) => Some(id),
            _ => None,
        }
    }
}

impl PlannedRelation {
    pub fn modes(&self) -> Vec<Mode> {
        let mode = |keep: &Keep| match keep {
            Keep::Min => Mode::Min,
            Keep::Max => Mode::Max,
            Keep::Witness => Mode::First,
        };
        self.keep.iter().map(mode).collect()
    }

    /// The columns that tell its rows apart.
    pub fn key_arity(&self) -> usize {
        self.arity - self.keep.len()
    }

    /// Whether its rows are looked at singly as they come, and may go again. They are then never kept as sets.
    pub fn is_selective(&self) -> bool {
        !self.keep.is_empty() || self.admission.judges_rows()
    }

    /// The relations that it depends on, each once.
    pub fn reads(&self) -> Vec<RelationId> {
        let mut read = Vec::from_iter(self.admission.subsumed);
        for rule in &self.rules {
            rule.conjunction.each_atom(&mut |atom| read.push(atom.relation));
        }
        read.sort_unstable();
        read.dedup();
        read
    }
}

impl std::ops::Index<RelationId> for Plan {
    type Output = PlannedRelation;

    fn index(&self, id: RelationId) -> &PlannedRelation {
        &self.relations[id.0]
    }
}

impl std::ops::IndexMut<RelationId> for Plan {
    fn index_mut(&mut self, id: RelationId) -> &mut PlannedRelation {
        &mut self.relations[id.0]
    }
}

impl std::ops::Index<StratumId> for Plan {
    type Output = Stratum;

    fn index(&self, id: StratumId) -> &Stratum {
        &self.strata[id.0]
    }
}

impl Plan {
    /// A relation without rules yet.
    pub(super) fn add(&mut self, name: String, arity: usize, role: Role, owner: PredicateId) -> RelationId {
        self.relations.push(PlannedRelation {
            name,
            arity,
            role,
            owner,
            keep: Vec::new(),
            admission: Admission::default(),
            rules: Vec::new(),
            stratum: None,
        });
        RelationId(self.relations.len() - 1)
    }

    /// Whether the relation has the rows that another is to lose.
    pub fn is_subsumed(&self, id: RelationId) -> bool {
        self[id].reads().into_iter().any(|read| self[read].admission.subsumed == Some(id))
    }

    /// A relation that a rewrite of `parent` needs, named for its `purpose`.
    pub(super) fn add_auxiliary(&mut self, parent: RelationId, purpose: &str, arity: usize) -> RelationId {
        self.add(format!("{}#{purpose}", self[parent].name), arity, Role::Auxiliary, self[parent].owner)
    }

    /// A plan of one stratum alone, whose members come first, and what each of its relations is here. Its
    /// rules still number their constants as here.
    pub fn excerpt(&self, stratum: StratumId) -> (Plan, Vec<RelationId>) {
        let Stratum { members, inputs, is_recursive } = &self[stratum];
        let originals = [&members[..], inputs].concat();
        let renumbered = |id: RelationId| {
            RelationId(
                members
                    .binary_search(&id)
                    .unwrap_or_else(|_| members.len() + inputs.partition_point(|&it| it < id)),
            )
        };
        let mut excerpt = Plan::default();
        for &id in &originals {
            let PlannedRelation { name, arity, role, owner, keep, admission, rules, .. } = &self[id];
            let copy = excerpt.add(name.clone(), *arity, *role, *owner);
            excerpt[copy].keep.clone_from(keep);
            if copy.0 < members.len() {
                excerpt[copy].stratum = Some(StratumId(0));
                excerpt[copy].admission = admission.map(renumbered);
                excerpt[copy].rules.clone_from(rules);
            }
            for rule in &mut excerpt[copy].rules {
                rule.conjunction.each_atom_mut(&mut |atom| atom.relation = renumbered(atom.relation));
            }
        }
        let [members, inputs] = [members, inputs].map(|ids| ids.iter().copied().map(renumbered).collect());
        excerpt.strata.push(Stratum { members, inputs, is_recursive: *is_recursive });
        (excerpt, originals)
    }
}

/// A plan that is being made from a program, and what the program's names have become in it.
#[derive(Default)]
pub(super) struct Draft {
    pub plan: Plan,
    relations: HashMap<PredicateId, RelationId>,
    constants: ConstantIds,
}

impl Draft {
    pub fn constant(&mut self, ground: Value, terms: &Terms) -> Term {
        Term::Constant(self.constants.of(ground, &mut self.plan.constants, terms))
    }

    pub fn value_of(&self, term: Term) -> Option<Value> {
        if let Term::Constant(id) = term { Some(self.constants.value(id)) } else { None }
    }

    /// The relation for a predicate. A new one has no rules yet.
    pub fn relation(&mut self, id: PredicateId, program: &Program, terms: &Terms) -> RelationId {
        *self.relations.entry(id).or_insert_with(|| {
            let predicate = &program[id];
            let name = predicate.origin.named().map_or_else(String::new, |(name, _)| show(terms, name, &[]));

            let relation = self.plan.add(name, predicate.arity, Role::Whole(id), id);
            let keep = |mode: &Mode| match mode {
                Mode::Min => Keep::Min,
                Mode::Max => Keep::Max,
                _ => Keep::Witness,
            };
            self.plan[relation].keep = predicate.modes.iter().map(keep).collect();
            relation
        })
    }
}
