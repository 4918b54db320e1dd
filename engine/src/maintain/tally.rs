//! Bringing the tally of one aggregate up to a change.
//!
//! The first change of a group goes through all its solutions. Later ones only add those that it gains and
//! take away those that it loses. A group that is not in the tally is simply folded again.

use std::task::{Poll, ready};

use hashbrown::HashMap;

use super::path::When;
use super::rules::{PathId, Runner};
use super::solver::{GiveUp, RowWindow};
use super::totals::{Folds, Totals};
use crate::logical::Wanted;
use crate::rows::{Rank, Row, RowId, RowState};
use crate::tuning::maintenance::{LEAST_TALLIED, MOST_WORK_AT_ONCE, ROWS_TALLIED_AT_ONCE};

pub(super) struct TallyUpdate {
    number: usize,
    /// The triggers whose changed rows are yet to be followed, each with whether those are the gained ones.
    pending: Vec<(usize, bool)>,
    next: RowId,
    /// For each group, what it loses and what it gains. `None` if that is not all small integers.
    changes: HashMap<Row, Option<[Totals; 2]>>,
    /// The groups that the change touches, and how many of them are up to date.
    groups: Vec<Row>,
    done: usize,
    /// For the next group: its totals before the change, once they are known.
    before: Option<Totals>,
    /// While it goes through that group: the totals so far, and where it goes on.
    folding: Option<(Totals, usize)>,
}

impl TallyUpdate {
    /// `None` if the change does not touch the aggregate, or if its tally cannot follow and has been emptied.
    pub fn new(number: usize, runner: &mut Runner<'_, '_>) -> Option<TallyUpdate> {
        let (tallied, triggers) = (&runner.rules.tallied[number], &runner.rules.triggers);
        let is_touched = |&it: &usize| {
            let trigger = &triggers[it];
            trigger.rule == tallied.rule
                && trigger.nesting.first() == Some(&(tallied.place, 0))
                && runner.changes.contains_key(&runner.recipe.tables[trigger.relation.0])
        };
        let touched: Vec<usize> = (0..triggers.len()).filter(is_touched).collect();
        let are_plain = touched.iter().all(|&it| triggers[it].nesting.len() == 1 && !triggers[it].is_negated);
        if !are_plain || touched.iter().any(|&it| runner.path(PathId::Solutions(it)).is_none()) {
            runner.rules.tallies[number].clear();
            return None;
        }
        let pending: Vec<_> = touched.into_iter().flat_map(|it| [(it, false), (it, true)]).collect();
        (!pending.is_empty()).then(|| TallyUpdate {
            number,
            pending,
            next: RowId::FIRST,
            changes: HashMap::new(),
            groups: Vec::new(),
            done: 0,
            before: None,
            folding: None,
        })
    }

    /// Follows one changed row, or brings one group up to date. Gives whether anything was left to do.
    pub fn step(&mut self, runner: &mut Runner<'_, '_>) -> Poll<Result<bool, GiveUp>> {
        let nested = runner.rules.tallied[self.number].nested(runner.recipe);
        let Wanted::Folds { folds, .. } = &nested.wanted else { unreachable!("it is an aggregate") };
        if let Some(&(trigger, is_gain)) = self.pending.last() {
            let change = &runner.changes[&runner.recipe.tables[runner.rules.triggers[trigger].relation.0]];
            let rows = if is_gain { &change.gained } else { &change.lost };
            if self.next == rows.end() {
                self.pending.pop();
                self.next = RowId::FIRST;
                return Poll::Ready(Ok(true));
            } else if rows.state(self.next) != RowState::Dead {
                let row = Row::from_slice(rows.row(self.next));
                ready!(runner.run(PathId::Solutions(trigger), &row, Rank::NEVER, |solution| {
                    let (key, inputs) = solution.split_at(nested.inputs.len() + nested.groups());
                    let both = self.changes.entry(key.into()).or_insert_with(|| {
                        self.groups.push(key.into());
                        Some([(); 2].map(|()| Totals::new(folds)))
                    });
                    both.take_if(|both| both[usize::from(is_gain)].add(inputs, folds).is_none());
                    false
                }))?;
            }
            self.next = self.next.next();
            return Poll::Ready(Ok(true));
        }
        let Some(key) = &self.groups.get(self.done).cloned() else { return Poll::Ready(Ok(false)) };
        match ready!(self.totals(key, folds, runner)) {
            Some(totals) => runner.rules.tallies[self.number].insert(key.clone(), totals),
            None => runner.rules.tallies[self.number].remove(key),
        };
        self.done += 1;
        Poll::Ready(Ok(true))
    }

    /// A group's totals before the change and after.
    fn totals(&mut self, key: &Row, folds: &Folds, runner: &mut Runner<'_, '_>) -> Poll<Option<[Totals; 2]>> {
        let Some([lost, gained]) = self.changes[key].clone() else { return Poll::Ready(None) };
        if self.before.is_none() {
            self.before = match runner.rules.tallies[self.number].get(key) {
                Some([before, _]) => Some(before.clone()),
                None => ready!(self.fold(key, When::Before, folds, runner)),
            };
        }
        let after = match self.before.as_ref().map(|before| before.changed(&lost, &gained, folds)) {
            Some(None) => ready!(self.fold(key, When::After, folds, runner)),
            after => after.flatten(),
        };
        Poll::Ready(self.before.take().zip(after).map(<[_; 2]>::from))
    }

    /// Like an index, this serves later changes too, so it does not count against this one.
    fn fold(
        &mut self,
        key: &Row,
        when: When,
        folds: &Folds,
        runner: &mut Runner<'_, '_>,
    ) -> Poll<Option<Totals>> {
        let (totals, next) = self.folding.get_or_insert_with(|| (Totals::new(folds), 0));
        let (window, work_left) = (
            &mut RowWindow::new(*next..*next + ROWS_TALLIED_AT_ONCE),
            std::mem::replace(&mut runner.work_left, MOST_WORK_AT_ONCE),
        );
        let stopped =
            runner.run_part(PathId::Group(self.number, when), key, (Rank::NEVER, window), |inputs| {
                totals.add(inputs, folds).is_none()
            });
        runner.invested += MOST_WORK_AT_ONCE - std::mem::replace(&mut runner.work_left, work_left);
        let has_all = matches!(ready!(stopped), Ok(false));
        if let Some(rest) = window.rest().filter(|_| has_all) {
            *next = rest;
            return Poll::Pending;
        }
        Poll::Ready(self.folding.take().filter(|_| has_all).map(|(totals, _)| totals))
    }

    /// To be called once the stratum has followed the change. It keeps the groups that are worth it.
    pub fn conclude(self, runner: &mut Runner<'_, '_>) {
        let tally = &mut runner.rules.tallies[self.number];
        for key in self.groups {
            match tally.get_mut(&key) {
                Some([before, after]) if after.count >= LEAST_TALLIED => before.clone_from(after),
                _ => _ = tally.remove(&key),
            }
        }
    }
}
