//! Settling the conditional answers of a component that is complete.
//!
//! Each is an atom of the *residual program*, and each of its derivations a rule whose body is its
//! delay list. The answer takes the truth that the program's well-founded model gives its atom.

use std::panic::AssertUnwindSafe;
use std::pin::Pin;
use std::task::{Context, Poll, Waker, ready};

use super::delay::{DelayLists, Derivation, Literal};
use super::subgoal::Subgoal;
use super::well_founded::{Model, Program, Rule, SHARE};
use crate::rows::RowState;
use crate::table::{TableId, TableSpace};
use crate::term::Terms;

const NONE: u32 = u32::MAX;

/// The work on one component, which goes on a share at a time.
#[derive(Default)]
pub(super) struct Settlement {
    stage: Stage,
    /// The rows, derivations or atoms that the stage has been through.
    done: usize,
    program: Program,
    /// The place of each atom's answer.
    answers: Vec<(TableId, u32)>,
    /// The depth of the component's leader.
    leader: u32,
    /// Where each table's rows start in `atoms`, by its depth above the leader.
    starts: Vec<usize>,
    /// The atom of each row, if it is conditional.
    atoms: Vec<u32>,
}

#[derive(Default)]
enum Stage {
    #[default]
    Atoms,
    Rules,
    /// The future owns all that it works on.
    Solving(AssertUnwindSafe<Pin<Box<dyn Future<Output = Model> + Send + Sync>>>),
    Storing(Model),
}

impl Settlement {
    /// Once it is ready, each conditional answer of the `members` is true, undefined or dead.
    pub fn advance(
        &mut self,
        members: &[Subgoal],
        derivations: &[Derivation],
        lists: &DelayLists,
        tables: &mut TableSpace,
        terms: &Terms,
    ) -> Poll<()> {
        loop {
            self.stage = match &mut self.stage {
                Stage::Atoms => {
                    ready!(self.add_atoms(members, tables));
                    Stage::Rules
                }
                Stage::Rules => {
                    let share = next_share(derivations, &mut self.done);
                    share.iter().for_each(|derivation| self.add_rule(derivation, lists, tables, terms));
                    if self.done < derivations.len() {
                        return Poll::Pending;
                    }
                    Stage::Solving(AssertUnwindSafe(Box::pin(std::mem::take(&mut self.program).solve())))
                }
                Stage::Solving(model) => {
                    Stage::Storing(ready!(model.as_mut().poll(&mut Context::from_waker(Waker::noop()))))
                }
                Stage::Storing(model) => {
                    let truths = &model[self.done..];
                    for (&(table, row), truth) in next_share(&self.answers, &mut self.done).iter().zip(truths)
                    {
                        let state = truth.map_or(RowState::Undefined, |holds| {
                            if holds { RowState::True } else { RowState::Dead }
                        });
                        tables[table].answers.set_state(row, state);
                    }
                    return if self.done < model.len() { Poll::Pending } else { Poll::Ready(()) };
                }
            };
            self.done = 0;
        }
    }

    fn add_atoms(&mut self, members: &[Subgoal], tables: &TableSpace) -> Poll<()> {
        self.leader = tables[members[0].table].depth;
        let mut current = self.starts.len().checked_sub(1).map(|member| members[member].table);
        for _ in 0..SHARE {
            match current.filter(|&table| self.done < tables[table].answers.end() as usize) {
                Some(table) => {
                    let is_conditional =
                        tables[table].answers.state(self.done as u32) == RowState::Conditional;
                    self.atoms.push(if is_conditional { self.answers.len() as u32 } else { NONE });
                    self.answers.extend(is_conditional.then_some((table, self.done as u32)));
                    self.done += 1;
                }
                None => {
                    let Some(member) = members.get(self.starts.len()) else {
                        self.program.atoms = self.answers.len();
                        return Poll::Ready(());
                    };
                    self.starts.push(self.atoms.len());
                    (current, self.done) = (Some(member.table), 0);
                }
            }
        }
        Poll::Pending
    }

    fn atom(&self, table: TableId, row: u32, tables: &TableSpace) -> Option<u32> {
        Some(self.atoms[self.starts[(tables[table].depth - self.leader) as usize] + row as usize])
            .filter(|&atom| atom != NONE)
    }

    fn add_rule(
        &mut self,
        derivation: &Derivation,
        lists: &DelayLists,
        tables: &mut TableSpace,
        terms: &Terms,
    ) {
        let Some(head) = self.atom(derivation.table, derivation.row, tables) else { return };
        let (number, mut rule) =
            (self.program.rules.len() as u32, Rule { head, unknown: 0, unsourced: 0, failed: false });
        for literal in lists.literals(derivation.delays) {
            let (table, negated) = match literal {
                Literal::Negative(table) => (table, 0..tables[table].answers.end()),
                Literal::Missing(table, value) => {
                    let (answers, only) = (&mut tables[table].answers, [value]);
                    let row = terms
                        .parts(value)
                        .filter(|_| answers.width() > 1)
                        .map_or(&only[..], |(_, columns)| columns);
                    (table, answers.find(row).map_or(0..0, |row| row..row + 1))
                }
                Literal::Positive(table, row) => {
                    // An answer that is not conditional any more has turned out true.
                    let atom = self.atom(table, row, tables);
                    self.program.positive.extend(atom.map(|atom| (atom, number)));
                    rule.unknown += u32::from(atom.is_some());
                    rule.unsourced += u32::from(atom.is_some());
                    continue;
                }
                Literal::Undefined => {
                    rule.unknown += 1;
                    continue;
                }
            };
            for row in negated {
                match self.atom(table, row, tables) {
                    Some(atom) => self.program.negative.push((atom, number)),
                    None => rule.failed |= tables[table].answers.state(row) == RowState::True,
                }
                rule.unknown += 1;
            }
        }
        self.program.rules.push(rule);
    }
}

fn next_share<'a, T>(items: &'a [T], done: &mut usize) -> &'a [T] {
    let start = std::mem::replace(done, items.len().min(*done + SHARE));
    &items[start..*done]
}
