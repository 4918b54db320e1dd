//! Cuts, conditionals and sequences.
//!
//! Whatever commits to an answer or gathers answers runs its goal under a *guard*: tables are
//! evaluated to completion before they are read, and one that cannot be is an `unstratified` error.

use super::choice::Kind;
use super::delay::{Delays, Literal};
use super::machine::{Context, Machine, Outcome};
use super::walk::Walk;
use crate::builtin::Collector;

use crate::error::{Error, ErrorCode, Result};
use crate::plan::{Op, Opens, Slot};
use crate::program::{Sequence, Solutions};
use crate::rows::Relation;
use crate::term::Value;

impl Machine {
    /// Whether to go on with the next instruction.
    pub(super) fn control(&mut self, op: &Op, cx: &mut Context<'_>) -> Result<bool> {
        match op {
            Op::Mark(mark) => self.mark(*mark),
            Op::Guard(mark) => self.guard(*mark, Solutions::AsProlog),
            Op::Enter(mark, opens, solutions) => return self.enter(*mark, opens, *solutions, cx),
            Op::Refute(mark) => {
                self.commit(*mark)?;
                self.check_decided(self.choices[self.height(*mark)].heap, cx)?;
                self.choices.truncate(self.height(*mark));
                return Ok(false);
            }
            Op::Commit(mark) => {
                self.commit(*mark)?;
                self.choices.truncate(self.height(*mark));
            }
            Op::SoftCommit(mark) => {
                self.commit(*mark)?;
                *self.choice_at(*mark) = Kind::Spent;
            }
            Op::Release(mark) => {
                let undefined = self.delays.is_conditional();
                self.delays = Delays(self.slot(mark + 1).word());
                if undefined {
                    self.delays = self.delay_lists.add(self.delays, Literal::Undefined);
                }
            }
            Op::Cut { scope, guarded } => {
                if *guarded {
                    self.check_settled()?;
                }
                let height = scope.map_or(self.header(self.frame).cut, |mark| self.height(mark));
                self.choices.truncate(height);
            }
            _ => unreachable!("not a control instruction"),
        }
        Ok(true)
    }

    fn mark(&mut self, mark: Slot) {
        self.set_slot(mark, Value::from_word(self.choices.len() as u32));
    }

    pub(super) fn height(&self, mark: Slot) -> usize {
        self.slot(mark).word() as usize
    }

    pub(super) fn choice_at(&mut self, mark: Slot) -> &mut Kind {
        let height = self.height(mark);
        &mut self.choices[height].kind
    }

    fn guard(&mut self, mark: Slot, solutions: Solutions) {
        self.set_slot(mark + 1, Value::from_word(self.delays.0));
        self.delays = self.delays.guarded(solutions);
    }

    pub(super) fn check_settled(&self) -> Result<()> {
        if !self.delays.is_conditional() {
            return Ok(());
        }
        let help = "aggregates, conditions and cuts need answers that are true or false; only `\\+` on a relation takes undefined ones";
        Err(Error::new(ErrorCode::Unstratified, "this goal met an undefined answer").with_help(help))
    }

    fn commit(&mut self, mark: Slot) -> Result<()> {
        self.check_settled()?;
        self.delays = Delays(self.slot(mark + 1).word());
        Ok(())
    }

    fn enter(
        &mut self,
        mark: Slot,
        opens: &Opens,
        solutions: Solutions,
        cx: &mut Context<'_>,
    ) -> Result<bool> {
        let (kind, pc) = match opens {
            Opens::Otherwise(pc) => (Kind::Otherwise, *pc),
            Opens::Collector { finish, folds, grouping, relational } => {
                (Kind::Collector(Box::new(Collector::new(folds, *grouping, *relational))), *finish)
            }
            Opens::Sequence(Sequence::Distinct, _) => (Kind::Seen(Box::new(Relation::new(1))), self.pc),
            Opens::Sequence(sequence, count) => match self.bound(*count, true, cx)? {
                ..=0 if *sequence == Sequence::Limit => return Ok(false),
                count => (Kind::Countdown(count.max(0) as u64), self.pc),
            },
        };
        self.mark(mark);
        self.push_choice(kind);
        self.choices.last_mut().expect("just pushed").pc = pc;
        self.guard(mark, solutions);
        Ok(true)
    }

    pub(super) fn pass(
        &mut self,
        mark: Slot,
        sequence: Sequence,
        witness: Value,
        cx: &mut Context<'_>,
    ) -> Outcome {
        let store = |walk: &mut Walk<'_>, witness: &Value| walk.constrained_row(&[*witness])[0];
        self.walk(cx, &witness, store, move |machine, witness, cx| {
            let passes = machine.admit(mark, sequence, witness)?;
            machine.go_on_if(passes, cx)
        })
    }

    fn admit(&mut self, mark: Slot, sequence: Sequence, witness: Value) -> Result<bool> {
        self.commit(mark)?;
        let left = match self.choice_at(mark) {
            Kind::Seen(seen) => return Ok(seen.insert(&[witness])),
            Kind::Countdown(left) => std::mem::replace(left, left.saturating_sub(1)),
            _ => unreachable!("the scope has a sequence"),
        };
        if sequence == Sequence::Limit && left == 1 {
            self.choices.truncate(self.height(mark));
        }
        Ok(sequence == Sequence::Limit || left == 0)
    }
}
