//! Comparing terms, and building records or taking them apart.

use crate::logical::Assumption;
use crate::relational::batch::ColumnSlot;
use crate::relational::context::{Evaluated, Halt, Workspace};
use crate::relational::pipeline::{Input, Io, Operator};
use crate::rows::{passing, runs};
use crate::term::{Value, View};

/// Keeps the bindings in which two columns are equal, or those in which they are not.
pub(crate) struct Same {
    pub slots: [ColumnSlot; 2],
    pub is_wanted: bool,
}

impl Operator for Same {
    fn advance(&mut self, io: &mut Io<'_>, cx: &mut Workspace<'_>) -> Evaluated<Input> {
        let [a, b] = self.slots.map(|slot| &io.stage.batch[slot]);
        let passed = runs(a.len()).flat_map(|run| passing(run, |row| (a[row] == b[row]) == self.is_wanted));
        io.stage.parents.clear();
        io.stage.parents.extend(passed.map(|row| row as u32));
        cx.spend(a.len());
        io.carry_survivors();
        Ok(Input::Spent)
    }
}

pub(crate) struct Build {
    pub name: Value,
    pub fields: Vec<ColumnSlot>,
    pub whole: ColumnSlot,
}

impl Operator for Build {
    fn advance(&mut self, io: &mut Io<'_>, cx: &mut Workspace<'_>) -> Evaluated<Input> {
        let (batch, mut fields) = (&io.stage.batch, Vec::new());
        io.output.start_column(self.whole, None).extend((0..batch.len).map(|row| {
            fields.clear();
            fields.extend(self.fields.iter().map(|&slot| batch[slot][row]));
            cx.terms.apply(self.name, &fields)
        }));
        cx.spend(batch.len * (4 + self.fields.len()));
        io.carry_all();
        Ok(Input::Spent)
    }
}

/// Drops the bindings in which `whole` is no such record.
pub(crate) struct Unpack {
    pub name: Value,
    pub whole: ColumnSlot,
    pub fields: Vec<ColumnSlot>,
}

impl Operator for Unpack {
    fn advance(&mut self, io: &mut Io<'_>, cx: &mut Workspace<'_>) -> Evaluated<Input> {
        let (wholes, parents, mut fields) = (&io.stage.batch[self.whole], &mut io.stage.parents, Vec::new());
        parents.clear();
        for (row, &whole) in (0..).zip(wholes) {
            if let Some((name, arguments)) = cx.terms.parts(whole)
                && (name, arguments.len()) == (self.name, self.fields.len())
            {
                parents.push(row);
                fields.extend(arguments.iter().copied());
            }
        }
        cx.spend(wholes.len() * (1 + self.fields.len()));
        io.output.transpose(&self.fields, &fields);
        io.carry_survivors();
        Ok(Input::Spent)
    }
}

pub(crate) struct Assume {
    pub assumption: Assumption,
    pub slot: ColumnSlot,
}

impl Operator for Assume {
    fn advance(&mut self, io: &mut Io<'_>, cx: &mut Workspace<'_>) -> Evaluated<Input> {
        io.stage.parents.clear();
        for (row, &value) in (0..).zip(&io.stage.batch[self.slot]) {
            match (self.assumption, cx.terms.view(value)) {
                (_, View::Int(_) | View::BigInt(_)) | (Assumption::Number, View::Float(_)) => {
                    io.stage.parents.push(row)
                }
                (Assumption::Integer | Assumption::Number, _) => cx.fail_with(Halt::Assumption)?,
            }
        }
        cx.spend(io.stage.batch.len);
        io.carry_survivors();
        Ok(Input::Spent)
    }
}
