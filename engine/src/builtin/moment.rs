//! Dates and timestamps, to and from the ISO 8601 text that stands for them.

use std::fmt;

use jiff::civil::{Date, DateTime, Time};

use crate::term::{Terms, Value, has_date_shape};

/// How much a text says beside the day.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum TimeOfDay {
    /// `2024-02-29`, which counts as its midnight.
    Absent,
    /// `2024-02-29T13:05:00`, in no stated zone. Beside one that has a zone, it counts as UTC.
    Local,
    /// `2024-02-29T13:05:00Z`
    Utc,
}

#[derive(Clone, Copy)]
pub(super) struct Moment {
    pub time: DateTime,
    pub time_of_day: TimeOfDay,
}

impl Moment {
    /// `None` outside the years of four digits, whose texts would not sort by time.
    pub fn new(time: DateTime, time_of_day: TimeOfDay) -> Option<Moment> {
        (0..=9999).contains(&time.year()).then_some(Moment { time, time_of_day })
    }

    /// The moment that a resolved term is, if it is one.
    pub fn of(terms: &Terms, value: Value) -> Option<Moment> {
        Moment::read(terms.as_text(value)?)
    }

    /// Takes only spellings that sort by time. The seconds may be left out, and a fraction may end in zeros.
    pub fn read(text: &str) -> Option<Moment> {
        let (day, rest) = has_date_shape(text).then(|| text.as_bytes().split_at(10))?;
        let date = Date::new(digits(&day[..4])? as i16, digits(&day[5..7])? as i8, digits(&day[8..])? as i8);
        let (time, time_of_day) = match rest {
            [] => (Time::midnight(), TimeOfDay::Absent),
            [_, time @ .., b'Z'] => (read_time(time)?, TimeOfDay::Utc),
            [_, time @ ..] => (read_time(time)?, TimeOfDay::Local),
        };
        Some(Moment { time: DateTime::from_parts(date.ok()?, time), time_of_day })
    }
}

fn read_time(text: &[u8]) -> Option<Time> {
    let &[h1, h2, b':', m1, m2, ref rest @ ..] = text else { return None };
    let (second, nanosecond) = match *rest {
        [] => (0, 0),
        [b':', s1, s2] => (digits(&[s1, s2])?, 0),
        [b':', s1, s2, b'.', ref fraction @ ..] if (1..=9).contains(&fraction.len()) => {
            (digits(&[s1, s2])?, digits(fraction)? * 10i32.pow(9 - fraction.len() as u32))
        }
        _ => return None,
    };
    Time::new(digits(&[h1, h2])? as i8, digits(&[m1, m2])? as i8, second as i8, nanosecond).ok()
}

/// The number that up to nine digits spell.
fn digits(text: &[u8]) -> Option<i32> {
    text.iter()
        .try_fold(0, |number, digit| digit.is_ascii_digit().then(|| number * 10 + i32::from(digit - b'0')))
}

impl fmt::Display for Moment {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.time_of_day {
            TimeOfDay::Absent => write!(f, "{}", self.time.date()),
            TimeOfDay::Local => write!(f, "{}", self.time),
            TimeOfDay::Utc => write!(f, "{}Z", self.time),
        }
    }
}
