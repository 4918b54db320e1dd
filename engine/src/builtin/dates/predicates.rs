//! The arguments and results of the predicates on dates.

use jiff::civil::{Date, DateTime, Time};

use super::calendar::{self, PART_NAMES, Period};
use super::spelling;
use crate::builtin::context::Environment;
use crate::builtin::definition::Builtin;
use crate::builtin::moment::{Moment, TimeOfDay};
use crate::error::{Error, ErrorCode, Result};
use crate::term::Value;

pub(in crate::builtin) const BUILTINS: &[Builtin] = &[
    Builtin::waiting("is_date", &["+"], is_date).never_raising(),
    Builtin::waiting("parse_date", &["+-"], parse),
    Builtin::waiting("parse_date", &["++-"], parse),
    Builtin::waiting("format_date", &["++-"], format),
    Builtin::waiting("make_date", &["+++-"], make),
    Builtin::waiting("date_add", &["+++-"], add),
    Builtin::waiting("date_diff", &["+++-"], difference),
    Builtin::waiting("date_trunc", &["++-"], truncate),
    Builtin::waiting("date_part", &["++-"], part),
];

fn period(c: &mut Environment, term: Value) -> Result<Period> {
    let named = c.terms.as_text(c.heap.resolve(term)).and_then(Period::named);
    named.ok_or_else(|| c.expected("a unit of time", term).with_help(format!("use {}", Period::NAMES)))
}

/// Fails if there is none.
fn unify_moment(c: &mut Environment, term: Value, moment: Option<Moment>) -> Result<bool> {
    moment.map_or(Ok(false), |moment| c.unify_text(term, &moment.to_string()))
}

fn out_of_range() -> Error {
    Error::new(ErrorCode::Arithmetic, "the date would be outside the years 0 to 9999")
}

fn is_date(c: &mut Environment, a: &[Value]) -> Result<bool> {
    let value = c.ground(a[0])?;
    Ok(Moment::of(c.terms, value).is_some())
}

/// `parse_date(Text, Date)` or `parse_date(Text, Format, Date)`
fn parse(c: &mut Environment, a: &[Value]) -> Result<bool> {
    let text = c.text(a[0])?;
    let moment = match *a {
        [_, format, _] => spelling::parse(text.trim(), c.text(format)?.trim())?,
        _ => spelling::recognise(text.trim())?,
    };
    unify_moment(c, a[a.len() - 1], moment)
}

/// `format_date(Date, Format, Text)`
fn format(c: &mut Environment, a: &[Value]) -> Result<bool> {
    let text = spelling::write(c.moment(a[0])?, &c.text(a[1])?)?;
    c.unify_text(a[2], &text)
}

/// `make_date(Year, Month, Day, Date)`
fn make(c: &mut Environment, a: &[Value]) -> Result<bool> {
    let (year, month, day) = (c.integer(a[0])?, c.integer(a[1])?, c.integer(a[2])?);
    let moment = || {
        let date = Date::new(year.try_into().ok()?, month.try_into().ok()?, day.try_into().ok()?).ok()?;
        Moment::new(DateTime::from_parts(date, Time::midnight()), TimeOfDay::Absent)
    };
    unify_moment(c, a[3], moment())
}

/// `date_add(Date, Count, Unit, Later)`
fn add(c: &mut Environment, a: &[Value]) -> Result<bool> {
    let later =
        calendar::add(c.moment(a[0])?, c.integer(a[1])?, period(c, a[2])?).ok_or_else(out_of_range)?;
    unify_moment(c, a[3], Some(later))
}

/// `date_diff(From, To, Unit, Count)`
fn difference(c: &mut Environment, a: &[Value]) -> Result<bool> {
    let count = calendar::difference(c.moment(a[0])?.time, c.moment(a[1])?.time, period(c, a[2])?);
    let count = c.terms.int(count);
    c.unify(a[3], count)
}

/// `date_trunc(Date, Unit, Start)`
fn truncate(c: &mut Environment, a: &[Value]) -> Result<bool> {
    let start = calendar::truncate(c.moment(a[0])?, period(c, a[1])?).ok_or_else(out_of_range)?;
    unify_moment(c, a[2], Some(start))
}

/// `date_part(Date, Part, Number)`
fn part(c: &mut Environment, a: &[Value]) -> Result<bool> {
    let time = c.moment(a[0])?.time;
    let Some(number) = c.terms.as_text(c.heap.resolve(a[1])).and_then(|name| calendar::part(time, name))
    else {
        return Err(c.expected("a part of a date", a[1]).with_help(format!("use {PART_NAMES}")));
    };
    let number = c.terms.int(number);
    c.unify(a[2], number)
}
