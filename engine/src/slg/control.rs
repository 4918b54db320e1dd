//! Cuts, conditionals and sequences.
//!
//! Whatever commits to an answer or gathers answers runs its goal under a *guard*: tables are evaluated to
//! completion before they are read, and one that cannot be is an `unstratified` error. Such a construct has
//! a *mark*: two slots, for the height of the choice stack and for the delays as they were when it began.

use super::context::{BACKTRACK, Context, Proceed};
use super::machine::Machine;
use super::parts::{Alternative, Delayed, Delays, Height, Walk};
use super::{arithmetic, errors};
use crate::builtin::Collector;
use crate::error::Result;
use crate::language::Sequence;
use crate::plan::{Op, Opens, Slot};
use crate::program::Solutions;
use crate::rows::Relation;
use crate::term::Value;

pub fn run(m: &mut Machine, op: &Op, cx: &mut Context<'_>) -> Proceed {
    match *op {
        Op::Mark(mark) => set_height(m, mark),
        Op::Guard(mark) => start_guard(m, mark, Solutions::AsProlog),
        Op::Enter(mark, ref opens, solutions) => return enter(m, mark, opens, solutions, cx),
        Op::Pass(mark, sequence, witness) => return pass(m, mark, sequence, witness, cx),
        Op::Refute(mark) => {
            end_guard(m, mark)?;
            errors::check_decided(m, m.choices[height(m, mark)].heap, cx)?;
            m.choices.cut(height(m, mark));
            return BACKTRACK;
        }
        Op::Commit(mark) => {
            end_guard(m, mark)?;
            m.choices.cut(height(m, mark));
        }
        Op::SoftCommit(mark) => {
            end_guard(m, mark)?;
            let place = height(m, mark);
            m.choices[place].alternative = Alternative::Spent;
        }
        Op::Release(mark) => {
            let was_undefined = m.delays.is_conditional();
            m.delays = Delays::from_slot(m.frames.get(mark.next()));
            if was_undefined {
                m.residual.delay(&mut m.delays, Delayed::Undefined);
            }
        }
        Op::Cut { scope, guarded } => {
            if guarded {
                errors::check_settled(m)?;
            }
            m.choices.cut(scope.map_or(m.frames.cut_height(), |mark| height(m, mark)));
        }
        _ => unreachable!("not a control instruction"),
    }
    m.go_on_if(true, cx)
}

fn set_height(m: &mut Machine, mark: Slot) {
    m.frames.set(mark, Value::from_word(m.choices.height().0));
}

pub fn height(m: &Machine, mark: Slot) -> Height {
    Height(m.frames.get(mark).word())
}

fn start_guard(m: &mut Machine, mark: Slot, solutions: Solutions) {
    m.frames.set(mark.next(), m.delays.to_slot());
    m.delays = m.delays.guarded(solutions);
}

fn end_guard(m: &mut Machine, mark: Slot) -> Result<()> {
    errors::check_settled(m)?;
    m.delays = Delays::from_slot(m.frames.get(mark.next()));
    Ok(())
}

fn enter(m: &mut Machine, mark: Slot, opens: &Opens, solutions: Solutions, cx: &mut Context<'_>) -> Proceed {
    let (alternative, pc) = match *opens {
        Opens::Otherwise(pc) => (Alternative::Otherwise, pc),
        Opens::Collector { finish, ref folds, grouping, relational } => {
            (Alternative::Collector(Box::new(Collector::new(folds, grouping, relational))), finish)
        }
        Opens::Sequence(Sequence::Distinct, _) => (Alternative::Seen(Box::new(Relation::new(1))), m.pc),
        Opens::Sequence(sequence, count) => match arithmetic::bound(m, count, true, cx)? {
            ..=0 if sequence == Sequence::Limit => return BACKTRACK,
            count => (Alternative::Countdown(count.max(0) as u64), m.pc),
        },
    };
    set_height(m, mark);
    m.push_choice(alternative);
    m.choices.newest().expect("just pushed").at.pc = pc;
    start_guard(m, mark, solutions);
    m.go_on_if(true, cx)
}

/// Lets a solution through, if the `limit`, `offset` or `distinct` around it allows.
fn pass(m: &mut Machine, mark: Slot, sequence: Sequence, witness: Value, cx: &mut Context<'_>) -> Proceed {
    let store = move |walk: &mut Walk<'_>, (): &()| walk.constrained_row(&[witness]);
    m.walk(cx, &(), store, move |m, witness, cx| {
        end_guard(m, mark)?;
        let place = height(m, mark);
        let passes = match &mut m.choices[place].alternative {
            Alternative::Seen(seen) => seen.insert(&witness),
            Alternative::Countdown(1) if sequence == Sequence::Limit => {
                m.choices.cut(place);
                true
            }
            Alternative::Countdown(0) => true,
            Alternative::Countdown(left) => {
                *left -= 1;
                sequence == Sequence::Limit
            }
            _ => unreachable!("the mark has a sequence"),
        };
        m.go_on_if(passes, cx)
    })
}
