//! Settling the conditional answers of a component that is complete.
//!
//! Each is an atom of the *residual program*, and each of its derivations a rule whose body is its
//! delay list. The answer takes the truth that the program's well-founded model gives its atom.

use super::parts::{Delayed, Delays, Residual, ResidualMark};
use crate::pause::{Cancelled, Pace, Pauser};
use crate::rows::{RowId, RowState};
use crate::table::{Depth, TableId, TableSpace};
use crate::well_founded::{AtomId, GroundProgram};

/// The atom of each conditional answer.
struct Atoms {
    leader: Depth,
    /// Where each table's rows start in `of_rows`, by its depth above the leader.
    starts: Vec<usize>,
    of_rows: Vec<Option<AtomId>>,
}

impl Atoms {
    fn get(&self, table: TableId, row: RowId, tables: &TableSpace) -> Option<AtomId> {
        self.of_rows[self.starts[tables[table].depth.index() - self.leader.index()] + row.index()]
    }
}

/// Makes each conditional answer of the `members` true, undefined or dead.
pub fn settle(
    members: &[TableId],
    (residual, mark): (&Residual, ResidualMark),
    tables: &mut TableSpace,
    pauser: Option<&Pauser<TableSpace>>,
) -> Result<(), Cancelled> {
    let (mut program, mut answers, mut pace) = (GroundProgram::default(), Vec::new(), Pace::new(pauser));
    let mut atoms = Atoms { leader: tables[members[0]].depth, starts: Vec::new(), of_rows: Vec::new() };
    for &table in members {
        atoms.starts.push(atoms.of_rows.len());
        for row in tables[table].answers.ids() {
            let is_conditional = tables[table].answers.state(row) == RowState::Conditional;
            atoms.of_rows.push(is_conditional.then(|| program.add_atom()));
            answers.extend(is_conditional.then_some((table, row)));
            pace.step(tables)?;
        }
    }
    for &(table, row, delays) in residual.derivations_since(mark) {
        // An answer without an atom has turned out true since.
        if let Some(head) = atoms.get(table, row, tables) {
            program.add_rule(head);
            add_body(&mut program, (residual, delays), &atoms, tables);
        }
        pace.step(tables)?;
    }
    let model = program.solve(&mut || pace.step(tables))?;
    for ((table, row), truth) in answers.into_iter().zip(model) {
        let state = match truth {
            Some(true) => RowState::True,
            Some(false) => RowState::Dead,
            None => RowState::Undefined,
        };
        tables[table].answers.set_state(row, state);
        pace.step(tables)?;
    }
    Ok(())
}

fn add_body(
    program: &mut GroundProgram,
    (residual, delays): (&Residual, Delays),
    atoms: &Atoms,
    tables: &mut TableSpace,
) {
    let negate =
        |program: &mut GroundProgram, table, row, tables: &TableSpace| match atoms.get(table, row, tables) {
            Some(atom) => program.add_negative(atom),
            None if tables[table].answers.state(row) == RowState::True => program.add_false(),
            None => program.add_undefined(),
        };
    for literal in residual.literals(delays) {
        match literal {
            Delayed::Positive(table, row) => {
                if let Some(atom) = atoms.get(table, row, tables) {
                    program.add_positive(atom);
                }
            }
            Delayed::Negative(table) => {
                tables[table].answers.ids().for_each(|row| negate(program, table, row, tables))
            }
            Delayed::Missing(table, start) => {
                let answers = &mut tables[table].answers;
                if let Some(row) = answers.find(residual.missing_row(start, answers.width())) {
                    negate(program, table, row, tables);
                }
            }
            Delayed::Undefined => program.add_undefined(),
        }
    }
}
