//! Finding the rows, of facts or of a table, that an instruction may match. They become a choice, which
//! `rows` then goes through.

use std::task::{Poll, ready};

use super::context::{BACKTRACK, Context, PROCEED, Proceed};
use super::machine::Machine;
use super::parts::{Alternative, Cursor, Delays, Walk};
use crate::plan::{Access, Arg, Window, columns, match_ground};
use crate::rows::{Key, Relation, RowId, RowState, Selection};
use crate::table::{Depth, Status, TableId};
use crate::term::Value;

/// Sets the machine's key from arguments of which none is loose.
#[inline(always)]
pub fn make_key(m: &mut Machine, access: &Access, table: TableId, cx: &Context<'_>) {
    debug_assert!(!access.loose);
    m.scratch.key.clear();
    for (column, argument) in columns(&access.arguments, cx.tables[table].bound).enumerate() {
        if let Arg::Key(operand) = argument {
            m.scratch.key.push_column(column, m.frames.value(operand));
        }
    }
}

/// Sets the machine's key from any arguments, and goes on with `sequel`.
#[inline(always)]
pub fn with_key(
    m: &mut Machine,
    access: &Access,
    table: TableId,
    cx: &mut Context<'_>,
    sequel: impl FnOnce(&mut Machine, &Access, &mut Context<'_>) -> Proceed + Send + 'static,
) -> Proceed {
    if !access.loose {
        make_key(m, access, table, cx);
        return sequel(m, access, cx);
    }
    let bound = cx.tables[table].bound;
    let make = move |walk: &mut Walk<'_>, arguments: &[Arg]| walk.loose_key(arguments, bound);
    m.walk(cx, &access.arguments[..], make, |m, key, cx| {
        m.scratch.key = key;
        sequel(m, cx.code[m.pc].access(), cx)
    })
}

/// The table that the current clause's reads are recorded for, so that a change can find it.
#[inline(always)]
pub fn reader(m: &Machine) -> Option<TableId> {
    m.settings.track_reads.then(|| m.subgoals[m.owner].table).filter(|&table| table != TableId::NONE)
}

/// Notes that the current clause depends on the rows of `table` that have the machine's key.
#[inline(always)]
pub fn record_read(m: &Machine, table: TableId, cx: &mut Context<'_>) {
    if let Some(reader) = reader(m) {
        cx.tables.record_read(table, &m.scratch.key, reader);
    }
}

/// Goes through the rows of `table` from `since` on.
#[inline(always)]
pub fn read(m: &mut Machine, access: &Access, table: TableId, since: RowId, cx: &mut Context<'_>) -> Proceed {
    with_key(m, access, table, cx, move |m, access, cx| match read_by_key(m, access, table, since, cx) {
        Poll::Ready(outcome) => outcome,
        Poll::Pending => read_again(m, table, since, cx),
    })
}

/// Goes through the rows that an incomplete table has from `since` on, and then those that it gains meanwhile.
pub fn follow(m: &mut Machine, table: TableId, since: RowId, cx: &mut Context<'_>) -> Proceed {
    m.push_choice(Alternative::Follow(table, cx.tables[table].answers.end()));
    read(m, cx.code[m.pc].access(), table, since, cx)
}

/// Has the current instruction read `table` in the next round, as its index is still being built.
#[cold]
fn read_again(m: &mut Machine, table: TableId, since: RowId, cx: &Context<'_>) -> Proceed {
    m.budget.cut_round_short();
    if cx.tables[table].status != Status::Incomplete {
        return PROCEED;
    }
    *m.choices.top() = Alternative::Follow(table, since);
    BACKTRACK
}

#[inline(always)]
fn read_by_key(
    m: &mut Machine,
    access: &Access,
    table: TableId,
    since: RowId,
    cx: &mut Context<'_>,
) -> Poll<Proceed> {
    record_read(m, table, cx);
    if let Some(window) = &access.window
        && let Some(selection) = ready!(select_window(m, window, table, cx))
    {
        return Poll::Ready(deliver(m, access, Cursor { table, selection, is_exact: false }, cx));
    }
    let is_complete = cx.tables[table].status == Status::Complete;
    let (is_facts, relation, key) = (table == access.facts, &mut cx.tables[table].answers, &m.scratch.key);
    // The only rows that maintenance leaves not true are dead, and `contains_key` knows of those.
    if is_whole_row(key, relation)
        && since == RowId::FIRST
        && (relation.is_plain()
            || (relation.is_definite() && (is_facts || (is_complete && relation.can_find(key.len())))))
    {
        if relation.is_large() {
            ready!(relation.poll_lookup());
        }
        let found = relation.contains_key(key);
        m.budget.counters.consumed += u64::from(found && !is_facts);
        return Poll::Ready(m.go_on_if(found, cx));
    }
    let (selection, is_exact) = ready!(relation.poll_select(key, since, cx.terms));
    let cursor = Cursor { table, selection, is_exact };
    let needs_sorting = m.delays.is_ordered() && !is_facts && cursor.selection.len() > 1;
    Poll::Ready(if needs_sorting { deliver_sorted(m, cursor, cx) } else { deliver(m, access, cursor, cx) })
}

/// Whether the duplicate check is the quickest way to search by `key`.
#[inline(always)]
fn is_whole_row(key: &Key, relation: &Relation) -> bool {
    key.len() == relation.width() && (relation.width() > 1 || relation.has_leaves())
}

/// The facts whose number in one column can pass the comparisons that follow. `None` if the usual search is as good.
#[inline(never)]
fn select_window(
    m: &mut Machine,
    window: &Window,
    facts: TableId,
    cx: &mut Context<'_>,
) -> Poll<Option<Selection>> {
    let bounds =
        window.bounds.each_ref().map(|bound| bound.as_ref()?.rounded(m.frames.slots(), &m.heap, cx.terms));
    cx.tables[facts].answers.poll_window(&m.scratch.key, window.column, bounds, cx.terms)
}

#[inline(never)]
fn deliver_sorted(m: &mut Machine, cursor: Cursor, cx: &mut Context<'_>) -> Proceed {
    let Cursor { table, selection, is_exact } = cursor;
    let relation = &cx.tables[table].answers;
    let (ids, width) = (relation.ids_of(selection), relation.width());
    let values: Vec<Value> = ids.iter().flat_map(|&id| relation.row(id)).copied().collect();
    let sort = move |walk: &mut Walk<'_>, (): &()| {
        let row = |place: u32| &values[place as usize * width..][..width];
        let mut places: Vec<u32> = (0..ids.len() as u32).collect();
        places.sort_by(|&a, &b| walk.terms.compare_rows(row(b), row(a)));
        Selection::Picked(places.into_iter().map(|place| ids[place as usize]).collect())
    };
    m.walk(cx, &(), sort, move |m, selection, cx| {
        deliver(m, cx.code[m.pc].access(), Cursor { table, selection, is_exact }, cx)
    })
}

#[inline(always)]
pub fn deliver(m: &mut Machine, access: &Access, mut cursor: Cursor, cx: &mut Context<'_>) -> Proceed {
    if access.direct.is_some() {
        pass_to_sink(m, access, &mut cursor, cx);
    }
    if cursor.selection.len() > 0 {
        m.push_choice(Alternative::Rows(cursor));
    }
    BACKTRACK
}

/// Where this is the query's last goal, turns a share of the rows into answers with no further instructions.
/// Whether it did.
pub fn pass_to_sink(m: &mut Machine, access: &Access, cursor: &mut Cursor, cx: &mut Context<'_>) -> bool {
    let Some(direct) = access.direct.as_ref().filter(|_| m.owner == Depth::ROOT) else { return false };
    let Cursor { table, selection, is_exact } = cursor;
    let (relation, bound) = (&cx.tables[*table].answers, cx.tables[*table].bound);
    if !m.sink.takes_rows() || m.delays != Delays::NONE || m.heap.has_constraints() || !relation.is_definite()
    {
        return false;
    }
    let all_match = *is_exact && !access.has_repeats();
    let count = match relation.count_live(selection).filter(|_| all_match && m.sink.only_counts) {
        Some(count) => {
            m.sink.answers += count as u64;
            *selection = Selection::Picked(Vec::new());
            count
        }
        None => {
            let matches = |row: &[Value], frame: &mut [Value]| {
                match_ground(&access.arguments, bound, row, *is_exact, frame)
            };
            let (rows, answer) = ((relation, selection), (&direct[..], m.frames.slots()));
            m.sink.take_rows(rows, answer, matches, cx.answers, &mut m.budget)
        }
    };
    m.count_derived(count, cx);
    m.budget.counters.consumed += if *table == access.facts { 0 } else { count as u64 };
    true
}

/// Succeeds if facts that are all ground have no row for `access`.
pub fn absent(m: &mut Machine, access: &Access, cx: &mut Context<'_>) -> Proceed {
    make_key(m, access, access.facts, cx);
    record_read(m, access.facts, cx);
    match is_present(m, access, cx) {
        Poll::Ready(is_present) => m.go_on_if(!is_present, cx),
        Poll::Pending => read_again(m, access.facts, RowId::FIRST, cx),
    }
}

fn is_present(m: &mut Machine, access: &Access, cx: &mut Context<'_>) -> Poll<bool> {
    let (relation, key) = (&mut cx.tables[access.facts].answers, &m.scratch.key);
    if is_whole_row(key, relation) {
        ready!(relation.poll_lookup());
        return Poll::Ready(relation.contains_key(key));
    }
    let (mut selection, is_exact) = ready!(relation.poll_select(key, RowId::FIRST, cx.terms));
    Poll::Ready(std::iter::from_fn(|| selection.next(relation)).any(|id| {
        cx.terms.spend(1);
        relation.state(id) != RowState::Dead
            && match_ground(&access.arguments, 0, relation.row(id), is_exact, m.frames.slots())
    }))
}
