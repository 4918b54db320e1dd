//! Passing rows straight on as answers, a set at a time, where a scan is the last goal of its rule.

use smallvec::SmallVec;

use super::delay::Delays;
use super::machine::{Context, Machine};
use super::read::match_ground;
use super::subgoal::{Depth, ROOT};
use crate::answers::Truth;
use crate::plan::{Access, Arg, Direct, Pc};
use crate::table::{Selection, TableId};
use crate::term::Value;

/// The most rows that pass in bulk in one step.
const MOST_AT_ONCE: usize = 1024;

/// Which column an argument is, in a table whose call had the `bound` ones.
#[inline]
fn column_of(position: usize, bound: u64) -> usize {
    position - if bound == 0 { 0 } else { (bound & ((1 << position) - 1)).count_ones() as usize }
}

impl Machine {
    /// Whether the current clause's answers can be stored a set at a time.
    #[inline(always)]
    fn accepts_bulk(&self) -> bool {
        self.subgoals[self.owner as usize].flags.plain && self.delays == Delays::NONE
    }

    /// Turns a batch of the selected rows into answers, if that needs no further instructions.
    #[inline(always)]
    pub(super) fn pass_in_bulk(
        &mut self,
        access: &Access,
        direct: &Direct,
        (table, selection, exact): (TableId, &mut Selection, bool),
        cx: &mut Context<'_>,
    ) -> bool {
        if self.owner == ROOT {
            return self.pass_to_sink(access, direct, (table, selection, exact), cx);
        }
        let source = &cx.tables[table];
        let Some(position) = direct.copied.filter(|_| self.accepts_bulk() && source.answers.is_plain())
        else {
            return false;
        };
        let (relation, column, count) =
            (&source.answers, column_of(position, source.bound), selection.len().min(MOST_AT_ONCE));
        self.members.clear();
        relation.take(selection, count, |row| {
            if exact
                || match_ground(&access.arguments, source.bound, row, false, &mut self.slots[self.frame..])
            {
                self.members.push(row[column]);
            }
        });
        self.counters.consumed += if table == access.facts { 0 } else { count as u64 };
        let prefix: SmallVec<[Value; 4]> =
            direct.columns[..direct.columns.len() - 1].iter().map(|&column| self.simple(column)).collect();
        self.store_members(&prefix, self.members.listed(), (self.owner, self.pc), cx);
        true
    }

    fn pass_to_sink(
        &mut self,
        access: &Access,
        direct: &Direct,
        (table, selection, exact): (TableId, &mut Selection, bool),
        cx: &mut Context<'_>,
    ) -> bool {
        let source = &cx.tables[table];
        let relation = &source.answers;
        if !self.sink.takes_bulk()
            || self.delays != Delays::NONE
            || relation.is_open()
            || !relation.is_settled()
        {
            return false;
        }
        let all_match = exact && !access.arguments.iter().any(|argument| matches!(argument, Arg::Same(_)));
        let is_whole = matches!(selection, Selection::Rows(rows) if rows.len() == relation.end() as usize);
        let mut count = selection.len();
        if self.sink.only_counts && all_match && (is_whole || relation.is_plain()) {
            count = if is_whole { relation.live() } else { count };
            self.sink.answers += count as u64;
            *selection = Selection::Rows(0..0);
        } else {
            count = count.min(MOST_AT_ONCE);
            let frame = &mut self.slots[self.frame..];
            relation.take(selection, count, |row| {
                if match_ground(&access.arguments, source.bound, row, exact, frame) {
                    let values = direct
                        .columns
                        .iter()
                        .map(|&column| if column.is_ground() { column } else { frame[column.id()] });
                    self.sink.send(values, Truth::True, cx.answers);
                }
            });
            self.fuel -= count as i64;
        }
        self.count_derived(count as u64, (ROOT, self.pc), cx);
        self.counters.consumed += if table == access.facts { 0 } else { count as u64 };
        true
    }

    /// If the current clause only copies to its own table all that `table` has under `self.key`:
    /// the first column of the rows that it reads, and of those that it makes. Rows of one column
    /// have none, and any value stands in.
    #[inline]
    pub(super) fn copied_prefixes(
        &self,
        access: &Access,
        table: TableId,
        cx: &Context<'_>,
    ) -> Option<[Value; 2]> {
        let (direct, source) = (access.direct.as_ref()?, &cx.tables[table]);
        let column = column_of(direct.copied?, source.bound);
        let fits = column + 1 == source.answers.width()
            && self.key.len() == column
            && column <= 1
            && direct.columns.len() <= 2;
        (fits && self.accepts_bulk())
            .then(|| [Value::from_word(self.key.word), self.simple(direct.columns[0])])
    }

    /// Makes such a copy as one set, for the instruction `pc` of a clause of `owner`, if that is the
    /// cheaper way. `taken` answers have gone that way before; gives how many have now.
    #[inline]
    pub(super) fn pass_leaf(
        &mut self,
        table: TableId,
        [from, to]: [Value; 2],
        taken: u32,
        (owner, pc): (Depth, Pc),
        cx: &mut Context<'_>,
    ) -> Option<u32> {
        let source = &cx.tables[table].answers;
        let len = source.copy_leaf(&[from][..source.width() - 1], taken, &mut self.members)?;
        self.counters.consumed += u64::from(len - taken);
        if len > taken {
            let width = cx.tables[self.subgoals[owner as usize].table].answers.width();
            self.store_members(&[to][..width - 1], (len - taken) as usize, (owner, pc), cx);
        }
        Some(len)
    }
}
