//! One stratum following one change, row by row. The module's own page has the steps.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};
use std::task::{Poll, ready};

use hashbrown::HashMap;

use super::change::{Change, Changes};
use super::kept::KeptStratum;
use super::path::When;
use super::rules::{PathId, Rules, Runner};
use super::solver::GiveUp;
use super::tally::TallyUpdate;
use crate::relational::{Recipe, Shared};
use crate::rows::{Mode, Rank, Relation, Row, RowId, RowState, beats, priority};
use crate::table::{TableId, TableSpace};
use crate::term::Value;
use crate::tuning::maintenance::{
    AUDIT_WORK_PER_ROW, LEAST_ALLOWANCE, MOST_ROUNDS, MOST_WORK_AT_ONCE, PROBE_WORK, REVISION_WORK_PER_ROW,
    SHARE_OF_COMPUTING,
};

/// Which rows a chore starts from.
#[derive(Clone, Copy, PartialEq)]
enum Seeds {
    Lost,
    Gained,
    /// What `Chore::Reach` has found.
    Reached,
}

#[derive(Clone, Copy)]
enum Chore {
    Tally(usize),
    /// Find the inputs and groups that the rows of this nested trigger may affect.
    Reach(usize, Seeds),
    /// Run this trigger's rule as things were, for suspects, or as they are, for new rows.
    Heads(usize, Seeds, When),
    /// Examine each row of this member, as its rank may not be sound.
    Audit(usize),
    Examine,
    Rederive,
    Spread,
}

/// Whether the current chore has done a step, as against having none left. It is `Pending` if nothing was done
/// but a share of building an index, and so each step alters nothing until all its searches have run.
type Stepped = Poll<Result<bool, GiveUp>>;

#[derive(Default)]
pub(crate) struct Revision {
    chores: VecDeque<Chore>,
    /// The next row for the first chore.
    next: RowId,
    tallies: Vec<TallyUpdate>,
    reached: HashMap<usize, Relation>,
    /// Each with its member, lowest rank first.
    suspects: BinaryHeap<Reverse<(Rank, usize)>>,
    removed: VecDeque<(usize, RowId)>,
    /// Rows that have been derived, and may be new.
    offers: VecDeque<(usize, Row)>,
    /// New rows whose consequences are yet to be derived: best value first, and then oldest first.
    fresh: BinaryHeap<Reverse<(i64, Rank, usize)>>,
    /// For each member.
    modes: Vec<Vec<Mode>>,
    changes: Vec<Change>,
    /// The current era, and the member that gains rows in it.
    era: u32,
    gaining: Option<usize>,
    rounds: usize,
    allowance: u64,
    pub work: u64,
}

impl Revision {
    /// `None` if the change is so large a part of what the stratum reads that computing anew is sure to be quicker.
    pub fn new(
        stratum: &KeptStratum,
        changes: &Changes,
        is_sweeping: bool,
        tables: &TableSpace,
    ) -> Option<Revision> {
        let recipe = &stratum.recipe;
        let members = || recipe.members().iter().map(|&member| &tables[member].answers);
        let rows = members().map(Relation::live).sum::<usize>() as u64;
        let mut allowance = LEAST_ALLOWANCE + ((recipe.work + 4 * rows) as f64 * SHARE_OF_COMPUTING) as u64;
        // A sweeping commit is taken to change the same share of the stratum's rows as of a relation under that.

        let expected = |input: &TableId| {
            let changed = changes.get(input)?.len() as u64;
            let all = 1 + changed + tables[*input].answers.live() as u64;
            Some(changed * PROBE_WORK + u64::from(is_sweeping) * changed * rows / all * REVISION_WORK_PER_ROW)
        };
        if recipe.inputs().iter().filter_map(expected).sum::<u64>() > allowance {
            return None;
        }
        allowance += if recipe.has_used_beaten_rows { rows * AUDIT_WORK_PER_ROW } else { 0 };
        Some(Revision {
            modes: (0..recipe.members().len()).map(|member| recipe.plan.relations[member].modes()).collect(),
            changes: members().map(|rows| Change::new(rows.width())).collect(),
            era: members().map(Relation::last_era).max().unwrap_or(0),
            allowance,
            ..Revision::default()
        })
    }

    /// Does about so much `work`. However it ends, the caller must then `finish` it.
    pub fn advance(
        &mut self,
        stratum: &mut KeptStratum,
        work: u64,
        changes: &mut Changes,
        shared: &mut Shared<'_>,
    ) -> Poll<Result<(), GiveUp>> {
        let (recipe, due) = (&stratum.recipe, self.work + work);
        let rules = stratum.rules.get_or_insert_with(|| Box::new(Rules::new(recipe)));
        let runner = &mut Runner { recipe, rules, changes, shared, work_left: 0, invested: 0 };
        if self.rounds == 0 {
            self.begin(runner);
        }
        while !(self.chores.is_empty() && self.offers.is_empty()) {
            let allowed = self.allowance.saturating_sub(self.work).min(MOST_WORK_AT_ONCE);
            runner.work_left = allowed;
            let stepped = self.step(runner);
            let invested = std::mem::take(&mut runner.invested);
            self.allowance += invested;
            self.work += 1 + allowed - runner.work_left + invested;
            if !ready!(stepped)? {
                self.chores.pop_front();
                self.next = RowId::FIRST;
            }
            if self.work > self.allowance {
                return Poll::Ready(Err(GiveUp));
            } else if self.work > due {
                return Poll::Pending;
            }
        }
        for tally in self.tallies.drain(..) {
            tally.conclude(runner);
        }
        stratum.recipe.has_used_beaten_rows = false;
        Poll::Ready(Ok(()))
    }

    /// Adds to `changes` what it has done to the tables.
    pub fn finish(self, recipe: &Recipe, changes: &mut Changes) {
        for (change, &member) in self.changes.into_iter().zip(recipe.members()) {
            change.add_to(changes, member);
        }
    }

    fn begin(&mut self, runner: &mut Runner<'_, '_>) {
        runner.review_paths();
        self.tallies =
            (0..runner.rules.tallied.len()).filter_map(|it| TallyUpdate::new(it, runner)).collect();
        self.chores.extend((0..self.tallies.len()).map(Chore::Tally));
        let (recipe, rules, mut gains) = (runner.recipe, &*runner.rules, Vec::new());
        let inputs = (recipe.members().len()..recipe.tables.len())
            .filter(|&it| runner.changes.contains_key(&recipe.tables[it]));
        for &number in inputs.flat_map(|input| &rules.by_relation[input]) {
            let [breaking, making] = match &rules.triggers[number] {
                trigger if !trigger.nesting.is_empty() => {
                    self.chores
                        .extend([Seeds::Lost, Seeds::Gained].map(|source| Chore::Reach(number, source)));
                    [Seeds::Reached; 2]
                }
                trigger if trigger.is_negated => [Seeds::Gained, Seeds::Lost],
                _ => [Seeds::Lost, Seeds::Gained],
            };
            self.chores.push_back(Chore::Heads(number, breaking, When::Before));
            gains.push(Chore::Heads(number, making, When::After));
        }
        self.chores
            .extend((0..recipe.members().len()).filter(|_| recipe.has_used_beaten_rows).map(Chore::Audit));
        self.chores.extend([Chore::Examine, Chore::Rederive].into_iter().chain(gains).chain([Chore::Spread]));
        self.rounds = 1;
    }

    fn step(&mut self, runner: &mut Runner<'_, '_>) -> Stepped {
        if !self.offers.is_empty() {
            return self.take_offer(runner);
        }
        match self.chores[0] {
            Chore::Tally(number) => self.tallies[number].step(runner),
            Chore::Reach(trigger, source) => {
                self.with_next_row(trigger, source, runner, |own, row, runner| {
                    runner
                        .run(PathId::Reach(trigger), row, Rank::NEVER, |key| {
                            own.reached
                                .entry(trigger)
                                .or_insert_with(|| Relation::new(key.len()))
                                .insert(key);
                            // One is all that there can be.
                            key.is_empty()
                        })
                        .map_ok(drop)
                })
            }
            Chore::Heads(trigger, source, when) => {
                self.with_next_row(trigger, source, runner, |own, row, runner| {
                    let mut heads = Vec::new();
                    ready!(add_heads(trigger, when, row, runner, &mut heads))?;
                    if when == When::After {
                        own.offers.extend(heads);
                    } else {
                        ready!(own.suspect(heads, None, runner));
                    }
                    Poll::Ready(Ok(()))
                })
            }
            Chore::Audit(member) if self.next == runner.rows(member).end() => Poll::Ready(Ok(false)),
            Chore::Audit(member) => {
                self.suspects.push(Reverse((runner.rows(member).rank(self.next), member)));
                self.next = self.next.next();
                Poll::Ready(Ok(true))
            }
            Chore::Examine => self.examine(runner),
            Chore::Rederive => self.rederive(runner),
            Chore::Spread => self.spread(runner),
        }
    }

    fn with_next_row(
        &mut self,
        trigger: usize,
        source: Seeds,
        runner: &mut Runner<'_, '_>,
        work: impl FnOnce(&mut Revision, &[Value], &mut Runner<'_, '_>) -> Poll<Result<(), GiveUp>>,
    ) -> Stepped {
        let change = &runner.changes[&runner.recipe.tables[runner.rules.triggers[trigger].relation.0]];
        let rows = match source {
            Seeds::Lost => Some(&change.lost),
            Seeds::Gained => Some(&change.gained),
            Seeds::Reached => self.reached.get(&trigger),
        };
        let Some(rows) = rows.filter(|rows| self.next < rows.end()) else { return Poll::Ready(Ok(false)) };
        if rows.state(self.next) != RowState::Dead {
            let row = Row::from_slice(rows.row(self.next));
            ready!(work(self, &row, runner))?;
        }
        self.next = self.next.next();
        Poll::Ready(Ok(true))
    }

    /// Makes suspects of those `heads` that the tables have. With `above`, only of those with a higher rank.
    fn suspect(
        &mut self,
        heads: Vec<(usize, Row)>,
        above: Option<Rank>,
        runner: &mut Runner<'_, '_>,
    ) -> Poll<()> {
        for (member, head) in &heads {
            ready!(runner.rows_mut(*member).poll_numbers(head.len() - self.modes[*member].len()));
        }
        runner.work_left = runner.work_left.saturating_sub(PROBE_WORK * heads.len() as u64);
        for (member, head) in heads {
            let rows = runner.rows(member);
            let found = rows
                .found(&head[..head.len() - self.modes[member].len()])
                .filter(|&id| *rows.row(id) == *head);
            let rank = found.map(|id| rows.rank(id)).filter(|&rank| above.is_none_or(|above| rank > above));
            self.suspects.extend(rank.map(|rank| Reverse((rank, member))));
        }
        Poll::Ready(())
    }

    fn examine(&mut self, runner: &mut Runner<'_, '_>) -> Stepped {
        let Some(&first @ Reverse((rank, member))) = self.suspects.peek() else {
            return Poll::Ready(Ok(false));
        };
        let (id, rows) = (rank.row(), runner.rows(member));
        let (row, mut stays) = (Row::from_slice(rows.row(id)), rows.state(id) == RowState::Dead);
        for rule in 0..runner.recipe.plan.relations[member].rules.len() {
            stays = stays
                || ready!(runner.run(PathId::Support((member, rule)), &row, rank, |head| *head == *row))?;
        }
        if !stays {
            let heads = ready!(consequences(member, &row, runner))?;
            ready!(self.suspect(heads, Some(rank), runner));
            runner.rows_mut(member).set_state(id, RowState::Dead);
            self.changes[member].lose(&row);
            // Without a recursion or a second best value, there is no other derivation.
            if runner.recipe.plan.strata[0].is_recursive || !self.modes[member].is_empty() {
                self.removed.push_back((member, id));
            }
        }
        while self.suspects.peek() == Some(&first) {
            self.suspects.pop();
        }
        Poll::Ready(Ok(true))
    }

    fn rederive(&mut self, runner: &mut Runner<'_, '_>) -> Stepped {
        let Some(&(member, id)) = self.removed.front() else { return Poll::Ready(Ok(false)) };
        let (row, is_plain, mut heads) =
            (Row::from_slice(runner.rows(member).row(id)), self.modes[member].is_empty(), Vec::new());
        for rule in 0..runner.recipe.plan.relations[member].rules.len() {
            let found = |head: &[Value]| {
                heads.push((member, head.into()));
                is_plain
            };
            if ready!(runner.run(PathId::Support((member, rule)), &row, Rank::NEVER, found))? {
                break;
            }
        }
        self.offers.extend(heads);
        self.removed.pop_front();
        Poll::Ready(Ok(true))
    }

    fn spread(&mut self, runner: &mut Runner<'_, '_>) -> Stepped {
        let Some(&Reverse((_, rank, member))) = self.fresh.peek() else {
            return Poll::Ready(self.end_round(runner));
        };
        if runner.rows(member).state(rank.row()) != RowState::Dead {
            let row = Row::from_slice(runner.rows(member).row(rank.row()));
            self.offers.extend(ready!(consequences(member, &row, runner))?);
        }
        self.fresh.pop();
        Poll::Ready(Ok(true))
    }

    /// What followed from a beaten value is mostly beaten too by now. A row that is not has to be examined.
    fn end_round(&mut self, runner: &Runner<'_, '_>) -> Result<bool, GiveUp> {
        self.suspects
            .retain(|&Reverse((rank, member))| runner.rows(member).state(rank.row()) != RowState::Dead);
        if !self.suspects.is_empty() {
            self.rounds += 1;
            self.chores.extend([Chore::Examine, Chore::Rederive, Chore::Spread]);
        }
        // A value that a cycle keeps improving never gets a support.
        if self.rounds > MOST_ROUNDS { Err(GiveUp) } else { Ok(false) }
    }

    fn take_offer(&mut self, runner: &mut Runner<'_, '_>) -> Stepped {
        let (member, row) = self.offers[0].clone();
        let key_arity = row.len() - self.modes[member].len();
        ready!(runner.rows_mut(member).poll_numbers(key_arity));
        runner.work_left = runner.work_left.saturating_sub(PROBE_WORK);
        match runner.rows(member).found(&row[..key_arity]) {
            None => self.append(member, &row, runner)?,
            Some(id)
                if beats(
                    &self.modes[member],
                    &row[key_arity..],
                    &runner.rows(member).row(id)[key_arity..],
                    runner.shared.terms,
                ) =>
            {
                let beaten = Row::from_slice(runner.rows(member).row(id));
                let heads = ready!(consequences(member, &beaten, runner))?;
                ready!(self.suspect(heads, None, runner));
                runner.rows_mut(member).set_state(id, RowState::Dead);
                self.changes[member].lose(&beaten);
                self.append(member, &row, runner)?;
            }
            Some(_) => {}
        }
        self.offers.pop_front();
        Poll::Ready(Ok(true))
    }

    fn append(&mut self, member: usize, row: &[Value], runner: &mut Runner<'_, '_>) -> Result<(), GiveUp> {
        if self.changes.len() > 1 && self.gaining.replace(member) != Some(member) {
            self.era = self.era.checked_add(1).filter(|&era| era < u32::MAX).ok_or(GiveUp)?;
            runner.rows_mut(member).begin_era(self.era);
        }
        let id = runner.rows_mut(member).append(row);
        self.changes[member].gain(row);
        runner.work_left = runner.work_left.saturating_sub(PROBE_WORK);
        if runner.recipe.plan.strata[0].is_recursive {
            let modes = &self.modes[member];
            let priority =
                if modes.is_empty() { i64::MIN } else { priority(row, modes, runner.shared.terms) };
            self.fresh.push(Reverse((priority, runner.rows(member).rank(id), member)));
        }
        Ok(())
    }
}

fn add_heads(
    trigger: usize,
    when: When,
    row: &[Value],
    runner: &mut Runner<'_, '_>,
    heads: &mut Vec<(usize, Row)>,
) -> Poll<Result<(), GiveUp>> {
    let (member, _) = runner.rules.triggers[trigger].rule;
    runner
        .run(PathId::Heads(trigger, when), row, Rank::NEVER, |head| {
            heads.push((member, head.into()));
            false
        })
        .map_ok(drop)
}

/// What the stratum's rules derive with one of its own rows.
fn consequences(
    member: usize,
    row: &[Value],
    runner: &mut Runner<'_, '_>,
) -> Poll<Result<Vec<(usize, Row)>, GiveUp>> {
    let mut heads = Vec::new();
    for place in 0..runner.rules.by_relation[member].len() {
        ready!(add_heads(runner.rules.by_relation[member][place], When::After, row, runner, &mut heads))?;
    }
    Poll::Ready(Ok(heads))
}
