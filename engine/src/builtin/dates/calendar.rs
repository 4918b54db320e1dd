//! Counting with dates: adding, subtracting, truncating and taking apart.

use jiff::civil::{Date, DateTime, Time, date};
use jiff::{SignedDuration, Span};

use crate::builtin::moment::{Moment, TimeOfDay};

const SECOND: i128 = 1_000_000_000;
const DAY: i128 = 86_400 * SECOND;
const EPOCH: DateTime = date(1970, 1, 1).at(0, 0, 0, 0);
/// Weeks are counted from here, so that they start on Mondays.
const A_MONDAY: DateTime = date(2001, 1, 1).at(0, 0, 0, 0);

#[derive(Clone, Copy)]
pub(super) enum Period {
    Months(i64),
    /// Without time zones, all days are as long as each other.
    Nanoseconds(i128),
}

impl Period {
    pub const NAMES: &str = "year, quarter, month, week, day, hour, minute, second or millisecond";

    /// In the singular or the plural.
    pub fn named(name: &str) -> Option<Period> {
        Some(match name.strip_suffix('s').unwrap_or(name) {
            "year" => Period::Months(12),
            "quarter" => Period::Months(3),
            "month" => Period::Months(1),
            "week" => Period::Nanoseconds(7 * DAY),
            "day" => Period::Nanoseconds(DAY),
            "hour" => Period::Nanoseconds(3600 * SECOND),
            "minute" => Period::Nanoseconds(60 * SECOND),
            "second" => Period::Nanoseconds(SECOND),
            "millisecond" => Period::Nanoseconds(SECOND / 1000),
            _ => return None,
        })
    }

    fn is_whole_days(self) -> bool {
        !matches!(self, Period::Nanoseconds(length) if length < DAY)
    }
}

/// `None` if the result is out of range. A day that its month lacks becomes that month's last.
pub(super) fn add(start: Moment, count: i64, period: Period) -> Option<Moment> {
    let time = match period {
        Period::Months(months) => add_months(start.time, count.checked_mul(months)?)?,
        Period::Nanoseconds(length) => add_nanoseconds(start.time, i128::from(count).checked_mul(length)?)?,
    };
    let gains_time = start.time_of_day == TimeOfDay::Absent && !period.is_whole_days();
    Moment::new(time, if gains_time { TimeOfDay::Local } else { start.time_of_day })
}

fn add_months(time: DateTime, months: i64) -> Option<DateTime> {
    time.checked_add(Span::new().try_months(months).ok()?).ok()
}

fn add_nanoseconds(time: DateTime, nanoseconds: i128) -> Option<DateTime> {
    let seconds = i32::try_from(nanoseconds / DAY).ok().map(|_| (nanoseconds / SECOND) as i64)?;
    time.checked_add(SignedDuration::new(seconds, (nanoseconds % SECOND) as i32)).ok()
}

/// How many whole periods can be added to `from` without passing `to`.
pub(super) fn difference(from: DateTime, to: DateTime, period: Period) -> i64 {
    match period {
        Period::Nanoseconds(length) => (from.duration_until(to).as_nanos() / length) as i64,
        Period::Months(length) => {
            let months = month_number(to) - month_number(from);
            let passes = add_months(from, months).is_some_and(|reached| reached.cmp(&to) == months.cmp(&0));
            (months - if passes { months.signum() } else { 0 }) / length
        }
    }
}

/// Counts from January of the year 0.
fn month_number(time: DateTime) -> i64 {
    i64::from(time.year()) * 12 + i64::from(time.month()) - 1
}

/// The start of the period that it is in: a date, unless the period is less than a day.
pub(super) fn truncate(moment: Moment, period: Period) -> Option<Moment> {
    let time = match period {
        Period::Months(length) => {
            let month = (moment.time.month() - 1) / length as i8 * length as i8 + 1;
            DateTime::from_parts(Date::new(moment.time.year(), month, 1).ok()?, Time::midnight())
        }
        Period::Nanoseconds(length) => {
            add_nanoseconds(moment.time, -A_MONDAY.duration_until(moment.time).as_nanos().rem_euclid(length))?
        }
    };
    let time_of_day = match moment.time_of_day {
        _ if period.is_whole_days() => TimeOfDay::Absent,
        TimeOfDay::Absent => TimeOfDay::Local,
        time_of_day => time_of_day,
    };
    Moment::new(time, time_of_day)
}

pub(super) const PART_NAMES: &str = "year, quarter, month, day, weekday, day_of_year, week, week_year, hour, \
    minute, second, nanosecond or epoch";

pub(super) fn part(time: DateTime, name: &str) -> Option<i64> {
    Some(match name {
        "year" => time.year().into(),
        "quarter" => ((time.month() + 2) / 3).into(),
        "month" => time.month().into(),
        "day" => time.day().into(),
        "weekday" => time.weekday().to_monday_one_offset().into(),
        "day_of_year" => time.day_of_year().into(),
        "week" => time.iso_week_date().week().into(),
        "week_year" => time.iso_week_date().year().into(),
        "hour" => time.hour().into(),
        "minute" => time.minute().into(),
        "second" => time.second().into(),
        "nanosecond" => time.subsec_nanosecond().into(),
        "epoch" => EPOCH.duration_until(time).as_nanos().div_euclid(SECOND) as i64,
        _ => return None,
    })
}
