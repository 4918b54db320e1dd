//! Reading only the facts whose number in one column can pass the comparisons that follow.

use std::task::{Poll, ready};

use super::machine::{Context, Machine};
use crate::plan::{Access, Arg, Expression, Step, Window};
use crate::rows::{Selection, rounded};
use crate::term::{Terms, Value};

impl Machine {
    /// The rows that may be in the window, in their own order. `None` if the usual search is as good.
    /// `self.key` has the rest of what is known of them.
    #[inline(never)]
    pub(super) fn select_window(
        &mut self,
        access: &Access,
        window: &Window,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Selection>> {
        let bound = |side: usize| self.rounded(window.bounds[side].as_ref()?, cx.terms);
        let (low, high, facts) = (bound(0), bound(1), &mut cx.tables[access.facts].answers);
        if low.or(high).is_none() || facts.is_open() || !facts.deserves_ordered_index() {
            return Poll::Ready(None);
        }
        let keys =
            access.arguments.iter().enumerate().filter(|(_, argument)| matches!(argument, Arg::Key(_)));
        let keys = keys.fold(0, |bits, (column, _)| bits | 1 << column);
        let Some(index) = ready!(facts.poll_ordered(keys, window.column, cx.terms)) else {
            return Poll::Ready(None);
        };
        let (index, mut ranges) = (facts.ordered(index), Vec::new());
        let bounds = low.unwrap_or(f64::NEG_INFINITY)..=high.unwrap_or(f64::INFINITY);
        let key = if keys == 0 { 0 } else { self.key.word };
        index.search(key, &bounds, |places| ranges.push(places.start as usize..places.end as usize));
        if ranges.iter().map(ExactSizeIterator::len).sum::<usize>() > (facts.end() as usize / 16).min(1 << 16)
        {
            return Poll::Ready(None);
        }
        let mut numbers: Vec<u32> =
            ranges.into_iter().flat_map(|places| &index.rows()[places]).copied().collect();
        numbers.sort_unstable_by(|a, b| b.cmp(a));
        self.fuel -= 8 + numbers.len() as i64;
        Poll::Ready(Some(Selection::Picked(numbers)))
    }

    /// The value of an expression, if that is quick to tell.
    fn rounded(&self, expression: &Expression, terms: &Terms) -> Option<f64> {
        let number = |value: Value| value.is_ground().then(|| rounded(value, terms))?;
        match expression.0[..] {
            [Step::Load(slot, _)] => number(self.slot(slot)),
            [Step::Term(term)] => number(term),
            _ => self.integer(expression).map(|integer| integer as f64),
        }
    }
}
