//! The arguments of an instruction that reads rows, and what they do with a ground row.

use super::address::Slot;
use crate::table::CallPattern;
use crate::term::Value;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Arg {
    /// The row must have this ground operand, which is a constant or a slot.
    Key(Value),
    Bind(Slot),
    /// The row must have what an earlier column put in this slot.
    Same(Slot),
    /// The row must unify with this operand.
    Loose(Value),
    Skip,
}

/// The arguments that are columns of a table whose call had the `bound` ones.
#[inline(always)]
pub(crate) fn columns(arguments: &[Arg], bound: u64) -> impl Iterator<Item = Arg> {
    let pattern = CallPattern { bound, flat: true };
    arguments.iter().enumerate().filter(move |&(position, _)| !pattern.is_bound(position)).map(|(_, &it)| it)
}

/// Matches a ground row with arguments of which none is loose. If it `has_key`, the keys are not compared again.
#[inline(always)]
pub(crate) fn match_ground(
    arguments: &[Arg],
    bound: u64,
    row: &[Value],
    has_key: bool,
    frame: &mut [Value],
) -> bool {
    for (argument, &value) in columns(arguments, bound).zip(row) {
        match argument {
            Arg::Bind(slot) => frame[slot.index()] = value,
            Arg::Key(key) if !has_key && value != if key.is_ground() { key } else { frame[key.id()] } => {
                return false;
            }
            Arg::Same(slot) if value != frame[slot.index()] => return false,
            _ => {}
        }
    }
    true
}
