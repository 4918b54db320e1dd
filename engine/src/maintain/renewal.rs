//! Computing a stratum again, so that only the difference goes on to those who read it.

use std::task::{Poll, ready};

use super::change::{Change, Changes, Difference};
use super::kept::KeptStratum;
use super::solver::GiveUp;
use crate::discard::discard;
use crate::logical::{RelationId, StratumId};
use crate::relational::{Evaluation, Shared};
use crate::rows::Relation;
use crate::tuning::maintenance::{LEAST_ALLOWANCE, RENEWAL_GROWTH};

const ONLY: StratumId = StratumId(0);

pub(crate) struct Renewal {
    evaluation: Evaluation,
    /// The new rows of the members so far, and how those of the first of them differ from their tables'.
    rows: Vec<Relation>,
    changes: Vec<Change>,
    difference: Difference,
}

impl Renewal {
    pub fn new(stratum: &KeptStratum) -> Renewal {
        Renewal {
            evaluation: Evaluation::of_recipe(&stratum.recipe),
            rows: Vec::new(),
            changes: Vec::new(),
            difference: Difference::default(),
        }
    }

    pub fn work(&self) -> u64 {
        self.evaluation.counters.work
    }

    /// Does about so much `work`. It alters no table until it is done.
    pub fn advance(
        &mut self,
        stratum: &mut KeptStratum,
        (work, most_bytes): (u64, usize),
        changes: &mut Changes,
        shared: &mut Shared<'_>,
    ) -> Poll<Result<(), GiveUp>> {
        let recipe = &mut stratum.recipe;
        if !self.evaluation.is_computed(ONLY) {
            self.evaluation.advance(ONLY, work, &recipe.plan, shared).map_err(|_| GiveUp)?;
            // With the new facts it may have no end, and nobody has asked for it yet.
            let has_run_away = self.work() > RENEWAL_GROWTH * (recipe.work + LEAST_ALLOWANCE)
                || self.evaluation.bytes() > most_bytes;
            return if has_run_away { Poll::Ready(Err(GiveUp)) } else { Poll::Pending };
        }
        while let Some(&table) = recipe.members().get(self.changes.len()) {
            let member = self.changes.len();
            if self.rows.len() == member {
                self.rows.push(ready!(self.evaluation.poll_rows(RelationId(member))));
            }
            self.changes
                .push(ready!(self.difference.poll(&mut shared.tables[table].answers, &self.rows[member])));
        }
        for ((rows, change), &table) in self.rows.drain(..).zip(self.changes.drain(..)).zip(recipe.members())
        {
            let old = std::mem::replace(&mut shared.tables[table].answers, rows);
            let bytes = old.bytes();
            discard(old, bytes);
            change.add_to(changes, table);
        }
        recipe.work = self.work();
        recipe.has_used_beaten_rows = self.evaluation.has_used_beaten_rows(ONLY);
        stratum.rules = None;
        Poll::Ready(Ok(()))
    }
}
