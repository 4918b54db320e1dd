//! The query of a stale watch: its answers become the watch's table.

use std::task::{Poll, ready};

use super::watches::{WatchId, Watches};
use crate::answers::{Answers, Truth};
use crate::maintain::Difference;
use crate::program::{GoalKind, Quota};
use crate::rows::{Row, RowState};
use crate::table::{CallPattern, Follows, Status, TableId, TableSpace};
use crate::term::Value;
use crate::world::World;

pub(super) struct Refresh {
    pub watch: WatchId,
    pub table: TableId,
    /// Once the query has all its answers.
    pub difference: Option<Difference>,
}

impl Refresh {
    /// Leaves `answers` empty.
    pub fn take(&self, answers: &mut Answers, tables: &mut TableSpace) {
        let rows = &mut tables[self.table].answers;
        for (row, truth) in answers.iter() {
            rows.append_as(row, if truth == Truth::True { RowState::True } else { RowState::Undefined });
        }
        answers.reset(rows.width());
    }

    /// Compares the answers with those that the watch had. Gives whether the watch has taken them.
    pub fn poll_end(&mut self, steps: u64, watches: &mut Watches, world: &mut World) -> Poll<bool> {
        let change = match watches.stale_rows(self.watch) {
            Some(old) => Some(ready!(
                self.difference.get_or_insert_default().poll(old, &world.tables[self.table].answers)
            )),
            None => None,
        };
        let same = self.same_table(world);
        let is_taken =
            watches.settle(self.watch, same.unwrap_or(self.table), change, steps, &mut world.tables);
        if is_taken && same.is_some() {
            world.tables.drop_with_readers(vec![self.table]);
        }
        Poll::Ready(is_taken)
    }

    /// If the query is one call, and the table of that has just its answers: that table, which saves a copy.
    fn same_table(&self, world: &World) -> Option<TableId> {
        let World { program, tables, .. } = world;
        let clause = &program[world.predicate_of(self.table)].clauses[0];
        let [only] = clause.body[..] else { return None };
        let GoalKind::Call { predicate, arguments, .. } = &clause[only].kind else { return None };
        let given = tables.call(self.table);
        let argument = |&written: &Value| match clause.head.iter().position(|&it| it == written) {
            Some(place) => Some(given[place]),
            None => written.is_ground().then_some(written),
        };
        let call: Row = arguments.iter().map(argument).collect::<Option<_>>()?;
        let is_free = |value: &&Value| !value.is_ground();
        if program[*predicate].quota != Quota::All
            || !call.iter().filter(is_free).eq(given.iter().filter(is_free))
        {
            return None;
        }
        let set = tables
            .call_sets(predicate.0)
            .iter()
            .find(|&&set| tables[set].pattern == CallPattern::of(&call))?;
        let (table, own) = (tables[*set].get(&call)?, &tables[self.table].answers);
        let record = &tables[table];
        let is_same = record.status == Status::Complete
            && record.follows != Follows::Never
            && (record.answers.width(), record.answers.live()) == (own.width(), own.live())
            && record.answers.is_definite();
        (is_same && !tables.watched.contains(&table)).then_some(table)
    }
}
