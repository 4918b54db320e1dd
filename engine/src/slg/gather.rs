//! The instructions that feed a collector and give its results.

use smallvec::SmallVec;

use super::arithmetic::Evaluated;
use super::batch::{Batch, Effect};
use super::choice::Kind;
use super::machine::{Context, Machine, Outcome};
use super::walk::Walk;
use crate::builtin::{self, Solution};
use crate::error::Result;
use crate::plan::{Gathering, Slot};

impl Walk<'_> {
    fn fill(&mut self, solution: &mut Solution, gathering: &Gathering) -> Evaluated<()> {
        let Solution { identity, values, key_width, addends } = solution;
        match &gathering.identity {
            None => *identity = None,
            Some(operands) => {
                let identity = identity.get_or_insert_default();
                identity.clear();
                self.store_all(operands, identity);
            }
        }
        self.check_unconstrained(&gathering.inputs)?;
        values.clear();
        self.store_all(gathering.groups.iter().chain(&gathering.inputs), values);
        *key_width = gathering.groups.len();
        for &input in &gathering.ranked {
            values[*key_width + input] = builtin::ranked(&mut self.builtins(), values[*key_width + input])?;
        }
        addends.clear();
        for addend in &gathering.addends {
            addends.push(self.integer_or_number(addend)?);
        }
        Ok(())
    }
}

impl Machine {
    pub(super) fn gather(&mut self, mark: Slot, gathering: &Gathering, cx: &mut Context<'_>) -> Outcome {
        self.check_settled()?;
        self.check_decided(self.choices[self.height(mark)].heap, cx)?;
        let mut spare = self.scratch.solution.take();
        let fill = move |walk: &mut Walk<'_>, gathering: &Gathering| {
            let mut solution = spare.take().unwrap_or_default();
            walk.fill(&mut solution, gathering).map(|()| solution)
        };
        self.walk(cx, gathering, fill, move |machine, solution, cx| {
            let mut solution = machine.evaluated(solution, cx)?;
            let Kind::Collector(collector) = machine.choice_at(mark) else {
                unreachable!("the scope has a collector")
            };
            collector.add(&mut solution, cx.terms, cx.limits)?;
            machine.scratch.solution = Some(solution);
            Ok(false)
        })
    }

    /// As `gather`, for each row of a batch. `None` unless all that it computes with is machine integers.
    pub(super) fn gather_batch(
        &mut self,
        batch: &mut Batch,
        mark: Slot,
        gathering: &Gathering,
        cx: &mut Context<'_>,
    ) -> Result<Option<Effect>> {
        let Gathering { groups, inputs, ranked, addends, identity } = gathering;
        let numbers = (identity.is_none() && !self.delays.is_conditional() && !self.heap.has_constraints())
            .then(|| self.integers(batch, &addends.iter().collect::<SmallVec<[_; 4]>>(), cx.terms))
            .flatten()
            .and_then(|()| self.columns_of(batch, groups.iter().chain(inputs).copied()));
        let Some(columns) = numbers.map(|numbers| batch.view(numbers)) else { return Ok(None) };
        let ((keys, inputs), height) = (columns.split_at(groups.len()), self.height(mark));
        let Kind::Collector(collector) = &mut self.choices[height].kind else {
            unreachable!("the scope has a collector")
        };
        let needs_ranking =
            ranked.iter().flat_map(|&input| inputs[input]).any(|value| value.as_small_int().is_none());
        if needs_ranking || collector.keeps_solutions() {
            return Ok(None);
        }
        collector.add_columns(
            batch.len,
            [keys, inputs],
            &self.scratch.integers[..addends.len()],
            cx.terms,
            cx.limits,
        )?;
        Ok(Some(Effect::Finished))
    }

    pub(super) fn results(&mut self, cx: &mut Context<'_>) -> Outcome {
        let mut collector = self.closed.take().expect("backtracking has closed a collector");
        let results = move |walk: &mut Walk<'_>, (): &()| collector.results(walk.terms, walk.limits);
        self.walk(cx, &(), results, |machine, results, _| machine.offer_solutions(results?))
    }
}
