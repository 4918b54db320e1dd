//! Negations and aggregates of whole bodies.
//!
//! The body runs once for all the inputs in a batch that it has not had before. Its results go into
//! a relation, with which the batch is then joined. The body reads only complete relations, so
//! results stay right.
//!
//! A test needs only one solution for each input. Where there prove to be many, the inputs run one at a time.

use std::task::Poll;

use super::paced::Paced;
use super::probe::Probe;
use crate::builtin::{Collector, FoldKind, Grouping, Number, Solution};
use crate::logical::{ClausePlace, Nested, Wanted};
use crate::relational::batch::{Bindings, ColumnSlot};
use crate::relational::context::{Evaluated, Workspace};
use crate::relational::pipeline::{Input, Io, Operator, Passage, Pipeline, Steps};
use crate::relational::planner::{Corrections, Observation};
use crate::rows::{Relation, RowId};
use crate::term::Value;
use crate::tuning::relational::{MANY_SOLUTIONS, MOST_REMEMBERED_INPUTS, MUCH_WORK};

#[derive(Clone, Copy)]
enum NestedPhase {
    /// Running this branch, on the inputs from this row of `asked` on.
    Branch(usize, RowId),
    /// Running this branch on this one input, until it has a solution.
    Single(usize, RowId),
    Folding,
    Joining,
}

pub(crate) struct Ask {
    inputs: Vec<ColumnSlot>,
    /// Each takes the inputs, and gives them back before its own head.
    branches: Vec<Steps>,
    wanted: Wanted,
    /// The columns of a solution that are inputs or groups.
    key_width: usize,
    /// The solutions so far, if one can come twice.
    seen: Option<Relation>,
    source: ClausePlace,
    pipeline: Pipeline,
    phase: NestedPhase,
    /// Of a test: the solutions and the work for the current inputs, and how many batches had too many of either.
    solutions: u64,
    work: u64,
    wasteful_batches: u8,
    asked: Relation,
    collector: Option<Collector>,
    paced: Paced<Relation>,
    /// The inputs that have a solution, each with the results of any folds.
    results: Relation,
    probe: Probe,
    observation: Observation,
}

impl Ask {
    pub fn new(
        nested: &Nested,
        inputs: Vec<ColumnSlot>,
        branches: Vec<Steps>,
        probe: Probe,
        source: ClausePlace,
        observation: Observation,
    ) -> Ask {
        let may_repeat = matches!(nested.wanted, Wanted::Folds { .. }) && !nested.is_distinct();
        Ask {
            wanted: nested.wanted.clone(),
            key_width: inputs.len() + nested.groups(),
            seen: branches.first().filter(|_| may_repeat).map(|first| Relation::new(first.head.len())),
            source,
            pipeline: Pipeline::default(),
            phase: NestedPhase::Joining,
            solutions: 0,
            work: 0,
            wasteful_batches: 0,
            asked: Relation::new(inputs.len()),
            collector: None,
            paced: Paced::default(),
            results: Relation::new(inputs.len() + nested.outputs.len()),
            inputs,
            branches,
            probe,
            observation,
        }
    }

    /// Starts on the inputs of `batch` that are new, if there are any.
    fn ask(&mut self, batch: &Bindings) {
        if self.asked.count() > MOST_REMEMBERED_INPUTS {
            self.asked.clear();
            self.results.clear();
        }
        let before = self.asked.end();
        if self.asked.insert_columns(&batch.view(self.inputs.iter().copied())) == 0 {
            return;
        }
        if let Wanted::Folds { folds, is_total } = &self.wanted {
            let mut collector = Collector::new(folds, Grouping::Free, true);
            if *is_total {
                for key in before.until(self.asked.end()) {
                    collector.open_group(self.asked.row(key));
                }
            }
            self.collector = Some(collector);
        }
        self.solutions = 0;
        self.work = 0;
        // The first may only have built an index.
        if self.wasteful_batches >= 2 { self.start_single(0, before) } else { self.start_branch(0, before) }
    }

    fn start_branch(&mut self, number: usize, first: RowId) {
        self.phase = match self.branches.get(number) {
            Some(branch) => {
                self.pipeline.start(branch, &self.asked.values()[first.index() * self.inputs.len()..]);
                NestedPhase::Branch(number, first)
            }
            None if self.collector.is_some() => NestedPhase::Folding,
            None => NestedPhase::Joining,
        };
    }

    /// Goes on with the first input from `input` on that has no solution yet, and a branch left from `number` on.
    fn start_single(&mut self, mut number: usize, mut input: RowId) {
        while input < self.asked.end()
            && (number == self.branches.len() || self.results.contains(self.asked.row(input)))
        {
            number = 0;
            input = input.next();
        }
        self.phase = NestedPhase::Joining;
        if input < self.asked.end() {
            self.pipeline.start(&self.branches[number], self.asked.row(input));
            self.phase = NestedPhase::Single(number, input);
        }
    }

    /// Runs a branch on the inputs from `first` on, up to its next output. Whether a pause is due.
    fn advance_branch(&mut self, number: usize, first: RowId, cx: &mut Workspace<'_>) -> Evaluated<bool> {
        let before = cx.counters.work;
        let flow = self.pipeline.next(&mut self.branches[number], cx)?;
        self.work += cx.counters.work - before;
        if flow == Passage::Batch {
            self.solutions += self.pipeline.output().len as u64;
            self.take_solutions(number, cx)?;
        }
        let inputs = (self.asked.count() - first.index()) as u64;
        if flow == Passage::Done {
            self.start_branch(number + 1, first);
        } else if self.collector.is_none()
            && (self.solutions > MANY_SOLUTIONS * inputs || self.work > MUCH_WORK * inputs)
        {
            self.branches[number].abandon();
            self.wasteful_batches = self.wasteful_batches.saturating_add(1);
            self.start_single(0, first);
        }
        Ok(flow == Passage::Paused)
    }

    /// Brings `results` up to date with `asked`.
    fn answer(&mut self, cx: &mut Workspace<'_>) -> Evaluated<Poll<()>> {
        loop {
            match self.phase {
                NestedPhase::Joining => return Ok(Poll::Ready(())),
                NestedPhase::Branch(number, first) => {
                    if self.advance_branch(number, first, cx)? {
                        return Ok(Poll::Pending);
                    }
                }
                NestedPhase::Single(number, input) => {
                    match self.pipeline.next(&mut self.branches[number], cx)? {
                        Passage::Batch => {
                            self.results.insert(self.asked.row(input));
                            self.branches[number].abandon();
                            self.start_single(0, input.next());
                        }
                        Passage::Paused => return Ok(Poll::Pending),
                        Passage::Done => self.start_single(number + 1, input),
                    }
                }
                NestedPhase::Folding => {
                    let (collector, limits) = (&mut self.collector, *cx.limits);
                    let Some(results) = self.paced.poll(cx, || {
                        let mut collector = collector.take().expect("the folds have begun");
                        move |terms| collector.results(terms, &limits)
                    }) else {
                        return Ok(Poll::Pending);
                    };
                    match results.map_err(|error| cx.raised(error, self.source))? {
                        results if results.count() == 0 => {}
                        results if self.results.count() == 0 => self.results = results,
                        results => results.rows().for_each(|row| _ = self.results.append(row)),
                    }
                    self.seen.iter_mut().for_each(Relation::clear);
                    self.phase = NestedPhase::Joining;
                }
            }
        }
    }

    fn take_solutions(&mut self, branch: usize, cx: &mut Workspace<'_>) -> Evaluated<()> {
        let (head, mut batch) = (&self.branches[branch].head, self.pipeline.output());
        let (Some(collector), Wanted::Folds { folds, .. }) = (&mut self.collector, &self.wanted) else {
            self.results.insert_columns(&batch.view(head.iter().copied()));
            cx.spend(3 * batch.len);
            return Ok(());
        };
        let (keys, rest) = head.split_at(self.key_width);
        if self.seen.is_none() && folds.iter().all(|fold| fold.0 == FoldKind::Count) {
            let counts = self.pipeline.multiplicities(rest, cx);
            add_counts(collector, &batch.view(keys.iter().copied()), &counts);
            cx.spend(batch.len * (1 + 2 * keys.len()));
            return Ok(());
        }
        cx.spend(6 * batch.len);
        let mut distinct = Bindings::default();
        if let Some(seen) = &mut self.seen {
            let before = seen.values().len();
            distinct.len = seen.insert_columns(&batch.view(head.iter().copied()));
            if !head.is_empty() {
                distinct.make_room(self.branches[branch].slots);
                distinct.transpose(head, &seen.values()[before..]);
            }
            batch = &distinct;
        }
        add_solutions(collector, folds, batch, (keys, rest), cx)
            .map_err(|error| cx.raised(error, self.source))
    }
}

fn add_counts(collector: &mut Collector, keys: &[&[Value]], counts: &[u64]) {
    if keys.is_empty() {
        return collector.add_count(&[], counts.iter().sum::<u64>() as i64);
    }
    let mut key = Vec::new();
    for (row, &count) in counts.iter().enumerate() {
        key.clear();
        key.extend(keys.iter().map(|column| column[row]));
        collector.add_count(&key, count as i64);
    }
}

/// `rest` starts with the columns of the folds' inputs.
fn add_solutions(
    collector: &mut Collector,
    folds: &[(FoldKind, usize)],
    batch: &Bindings,
    (keys, mut rest): (&[ColumnSlot], &[ColumnSlot]),
    cx: &Workspace<'_>,
) -> crate::error::Result<()> {
    let (mut inputs, mut addends) = (Vec::new(), Vec::new());
    for &(kind, count) in folds {
        let own = rest.split_off(..count).expect("each fold has its inputs");
        if kind.takes_numbers() { &mut addends } else { &mut inputs }
            .extend(own.iter().map(|&slot| &batch[slot]));
    }
    let keys = batch.view(keys.iter().copied());
    let small =
        |column: &&[Value]| column.iter().map(|value| value.as_small_int()).collect::<Option<Vec<i64>>>();
    if let Some(integers) = addends.iter().map(small).collect::<Option<Vec<_>>>() {
        return collector.add_columns(batch.len, [&keys, &inputs], &integers, cx.terms, cx.limits);
    }
    let mut solution = Solution { key_width: keys.len(), ..Solution::default() };
    (0..batch.len).try_for_each(|row| {
        solution.values.clear();
        solution.values.extend(keys.iter().chain(&inputs).map(|column| column[row]));
        solution.addends.extend(addends.iter().map(|column| Number::of(cx.terms, column[row])));
        collector.add(&mut solution, cx.terms, cx.limits)
    })
}

impl Operator for Ask {
    fn abandon(&mut self) {
        if !matches!(std::mem::replace(&mut self.phase, NestedPhase::Joining), NestedPhase::Joining) {
            self.branches.iter_mut().for_each(Steps::abandon);
            [&mut self.asked, &mut self.results].into_iter().chain(&mut self.seen).for_each(Relation::clear);
            self.collector = None;
            self.paced = Paced::default();
        }
    }

    fn advance(&mut self, io: &mut Io<'_>, cx: &mut Workspace<'_>) -> Evaluated<Input> {
        if io.stage.is_fresh {
            if let NestedPhase::Joining = self.phase {
                self.ask(&io.stage.batch);
                cx.spend(4 * io.stage.batch.len);
            }
            if self.answer(cx)?.is_pending() {
                return Ok(Input::Unfinished);
            } else if self.probe.locate(&mut self.results, io.stage, cx.terms, cx.limits).is_pending() {
                cx.end_slice();
                return Ok(Input::Unfinished);
            }
            self.observation.bindings += io.stage.batch.len as f64;
        }
        let (input, visited) =
            self.probe.next_matches(&self.results, io.stage, None::<fn(&Bindings, u32, u32) -> bool>);
        self.observation.matches += io.stage.parents.len() as f64;
        cx.spend(2 * visited);
        self.probe.give(&self.results, io, input);
        Ok(input)
    }

    fn report(&self, corrections: &mut Corrections) {
        corrections.learn(&self.observation);
        for branch in &self.branches {
            branch.report(corrections);
        }
    }

    fn bytes(&self) -> usize {
        let relations: usize =
            [&self.asked, &self.results].into_iter().chain(&self.seen).map(Relation::bytes).sum();
        relations
            + self.collector.as_ref().map_or(0, Collector::bytes)
            + self.branches.iter().map(Steps::bytes).sum::<usize>()
    }
}
