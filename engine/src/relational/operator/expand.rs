//! Turning a binding with a set into one binding for each member.

use crate::relational::batch::ColumnSlot;
use crate::relational::context::{Evaluated, Workspace};
use crate::relational::pipeline::{Input, Io, Operator, Stage, leaves};
use crate::term::Value;
use crate::tuning::relational::BATCH_ROWS;

pub(crate) struct Expand {
    slot: ColumnSlot,
    /// What is left of a large set. It is a copy, since the rule may add to the set meanwhile.
    rest: Vec<Value>,
}

impl Expand {
    pub fn new(slot: ColumnSlot) -> Expand {
        Expand { slot, rest: Vec::new() }
    }
}

impl Operator for Expand {
    fn abandon(&mut self) {
        self.rest.clear();
    }

    fn advance(&mut self, io: &mut Io<'_>, cx: &mut Workspace<'_>) -> Evaluated<Input> {
        let Stage { batch, parents, next, done, .. } = &mut *io.stage;
        let (sets, column) = (leaves(batch.sets(self.slot), io.earlier, cx), &batch[self.slot]);
        let (members, first) =
            (io.output.start_column(self.slot, None), *next - usize::from(!self.rest.is_empty()));
        parents.clear();
        while members.len() < BATCH_ROWS {
            if !self.rest.is_empty() {
                members.extend(self.rest.drain(self.rest.len().saturating_sub(BATCH_ROWS)..));
            } else if let Some(number) = column.get(*next) {
                let set = &sets[number.word() as usize];
                set.list(if set.len() > BATCH_ROWS { &mut self.rest } else { &mut *members });
                *next += 1;
            } else {
                break;
            }
            parents.resize(members.len(), *next as u32 - 1);
        }
        *done = (first as f32 / batch.len as f32, *next as f32 / batch.len as f32);
        let input = Input::spent_if(*next == batch.len && self.rest.is_empty());
        cx.spend(parents.len());
        io.carry();
        Ok(input)
    }

    fn bytes(&self) -> usize {
        size_of_val(&self.rest[..])
    }
}
