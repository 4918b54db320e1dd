//! Predicates on dates and timestamps. None reads a clock or the system's time zone, so rules stay pure.

mod calendar;
mod predicates;
mod spelling;

pub(super) use predicates::BUILTINS;
