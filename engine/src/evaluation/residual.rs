//! Settling conditional answers: the well-founded model of a component's residual program.
//!
//! Each conditional answer is an atom, and each of its derivations a rule whose body is its delay
//! list. *Simplification* propagates truth: a rule with no literal left makes its head true, and
//! an atom with no rule left is false. That misses *unfounded* atoms, which only positive loops
//! support, as in `p :- p.` once `p :- not q.` has gone. So each atom keeps a source: a rule whose
//! positive atoms got their own sources earlier. When a source is lost, only the atoms that hung
//! on it look for another, and those that find none are false. What is left is undefined.

use super::delay::{DelayLists, Derivation, Literal};
use crate::table::{RowState, TableId, TableSpace};

const NONE: u32 = u32::MAX;

struct Atom {
    table: TableId,
    row: u32,
    truth: Option<bool>,
    /// How many of its rules can still apply.
    support: u32,
    source: u32,
}

struct Rule {
    head: u32,
    /// How many literals are not known to be true. One that is undefined is never taken off.
    unknown: u32,
    /// How many positive atoms have no source.
    unsourced: u32,
    failed: bool,
}

/// For each atom, a list of rules.
struct Lists {
    starts: Vec<u32>,
    rules: Vec<u32>,
}

impl Lists {
    fn new(atoms: usize, pairs: impl Iterator<Item = (u32, u32)> + Clone) -> Lists {
        let mut starts = vec![0; atoms + 1];
        pairs.clone().for_each(|(atom, _)| starts[atom as usize] += 1);
        (1..=atoms).for_each(|atom| starts[atom] += starts[atom - 1]);
        let mut rules = vec![0; starts[atoms] as usize];
        for (atom, rule) in pairs {
            starts[atom as usize] -= 1;
            rules[starts[atom as usize] as usize] = rule;
        }
        Lists { starts, rules }
    }

    fn of(&self, atom: u32) -> &[u32] {
        &self.rules[self.starts[atom as usize] as usize..self.starts[atom as usize + 1] as usize]
    }
}

#[derive(Default)]
struct Solver {
    atoms: Vec<Atom>,
    rules: Vec<Rule>,
    /// Atoms whose truth is known and not yet propagated.
    decided: Vec<u32>,
    /// Atoms that have lost their source.
    orphans: Vec<u32>,
}

/// The atom of each row of a component's tables, if it is conditional.
struct Numbering {
    leader: u32,
    /// Where each table's rows start in `atoms`, by its depth above the leader.
    starts: Vec<usize>,
    atoms: Vec<u32>,
}

impl Numbering {
    fn get(&self, table: TableId, row: u32, tables: &TableSpace) -> Option<u32> {
        Some(self.atoms[self.starts[(tables[table].depth - self.leader) as usize] + row as usize])
            .filter(|&atom| atom != NONE)
    }
}

/// Makes each conditional answer of a component true, undefined or dead. `members` are its tables,
/// from the leader up.
pub(super) fn settle(
    members: &[TableId],
    derivations: &[Derivation],
    lists: &DelayLists,
    tables: &mut TableSpace,
) {
    let mut solver = Solver::default();
    let mut numbering = Numbering { leader: tables[members[0]].depth, starts: Vec::new(), atoms: Vec::new() };
    for &table in members {
        numbering.starts.push(numbering.atoms.len());
        for row in 0..tables[table].answers.end() {
            let is_conditional = tables[table].answers.state(row) == RowState::Conditional;
            numbering.atoms.push(if is_conditional { solver.atoms.len() as u32 } else { NONE });
            solver.atoms.extend(is_conditional.then_some(Atom {
                table,
                row,
                truth: None,
                support: 0,
                source: NONE,
            }));
        }
    }
    let (mut positive, mut negative) = (Vec::new(), Vec::new());
    for derivation in derivations {
        let Some(head) = numbering.get(derivation.table, derivation.row, tables) else { continue };
        let (number, mut rule) =
            (solver.rules.len() as u32, Rule { head, unknown: 0, unsourced: 0, failed: false });
        for literal in lists.literals(derivation.delays) {
            let (table, negated) = match literal {
                Literal::Negative(table) => (table, 0..tables[table].answers.end()),
                Literal::Missing(table, value) => {
                    (table, tables[table].answers.find(&[value]).map_or(0..0, |row| row..row + 1))
                }
                Literal::Positive(table, row) => {
                    // An answer that is not conditional any more has turned out true.
                    let atom = numbering.get(table, row, tables);
                    positive.extend(atom.map(|atom| (atom, number)));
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
                match numbering.get(table, row, tables) {
                    Some(atom) => negative.push((atom, number)),
                    None => rule.failed |= tables[table].answers.state(row) == RowState::True,
                }
                rule.unknown += 1;
            }
        }
        solver.atoms[head as usize].support += u32::from(!rule.failed);
        solver.rules.push(rule);
    }
    let count = solver.atoms.len();
    let heads = Lists::new(count, solver.rules.iter().zip(0..).map(|(rule, number)| (rule.head, number)));
    solver.solve(&heads, &Lists::new(count, positive.into_iter()), &Lists::new(count, negative.into_iter()));
    for atom in solver.atoms {
        let state = atom
            .truth
            .map_or(RowState::Undefined, |holds| if holds { RowState::True } else { RowState::Dead });
        tables[atom.table].answers.set_state(atom.row, state);
    }
}

impl Solver {
    fn solve(&mut self, heads: &Lists, positive: &Lists, negative: &Lists) {
        for number in 0..self.rules.len() {
            if let Rule { head, unknown: 0, failed: false, .. } = self.rules[number] {
                self.decide(head, true);
            }
        }
        self.orphans = (0..self.atoms.len() as u32).collect();
        while !self.orphans.is_empty() || !self.decided.is_empty() {
            self.find_sources(heads, positive);
            while let Some(atom) = self.decided.pop() {
                let holds = self.atoms[atom as usize].truth == Some(true);
                let (satisfied, failed) = if holds { (positive, negative) } else { (negative, positive) };
                satisfied.of(atom).iter().for_each(|&rule| self.satisfy(rule));
                failed.of(atom).iter().for_each(|&rule| self.fail(rule));
            }
            self.spread_loss(positive);
        }
    }

    fn decide(&mut self, atom: u32, holds: bool) {
        if self.atoms[atom as usize].truth.is_none() {
            self.atoms[atom as usize].truth = Some(holds);
            self.decided.push(atom);
        }
    }

    fn satisfy(&mut self, number: u32) {
        let rule = &mut self.rules[number as usize];
        rule.unknown -= 1;
        if let Rule { head, unknown: 0, failed: false, .. } = *rule {
            self.decide(head, true);
        }
    }

    fn fail(&mut self, number: u32) {
        let rule = &mut self.rules[number as usize];
        if std::mem::replace(&mut rule.failed, true) {
            return;
        }
        let head = rule.head;
        self.atoms[head as usize].support -= 1;
        if self.atoms[head as usize].support == 0 {
            self.decide(head, false);
        }
        self.lose_source(head, number);
    }

    fn lose_source(&mut self, number: u32, rule: u32) {
        let atom = &mut self.atoms[number as usize];
        if atom.source == rule && atom.truth.is_none() {
            atom.source = NONE;
            self.orphans.push(number);
        }
    }

    /// An atom whose source uses an orphan is one too.
    fn spread_loss(&mut self, positive: &Lists) {
        let mut next = 0;
        while let Some(&orphan) = self.orphans.get(next) {
            next += 1;
            for &rule in positive.of(orphan) {
                self.rules[rule as usize].unsourced += 1;
                self.lose_source(self.rules[rule as usize].head, rule);
            }
        }
    }

    /// Gives the orphans new sources. Those that get none are unfounded.
    fn find_sources(&mut self, heads: &Lists, positive: &Lists) {
        let orphans = std::mem::take(&mut self.orphans);
        let mut candidates: Vec<u32> = orphans.iter().flat_map(|&atom| heads.of(atom)).copied().collect();
        while let Some(number) = candidates.pop() {
            let Rule { head, unsourced, failed, .. } = self.rules[number as usize];
            let atom = &mut self.atoms[head as usize];
            if atom.source == NONE && (atom.truth == Some(true) || (!failed && unsourced == 0)) {
                atom.source = number;
                for &user in positive.of(head) {
                    self.rules[user as usize].unsourced -= 1;
                    candidates.push(user);
                }
            }
        }
        orphans.into_iter().for_each(|atom| {
            if self.atoms[atom as usize].source == NONE {
                self.decide(atom, false);
            }
        });
    }
}
