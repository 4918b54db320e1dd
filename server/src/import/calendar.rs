//! Dates and times as people spell them: `2024-01-05`, `5.1.24`, `Jan 5th, 2024 3:04 PM`.

use jiff::civil::{Date, DateTime, Time};
use jiff::tz::Offset;

/// Which of two numbers before a year is the day.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum DateOrder {
    DayFirst,
    MonthFirst,
}

/// A spelling that has been taken apart.
#[derive(Clone, Copy, Debug)]
pub(super) struct Spelled {
    year: i16,
    /// The month and the day. If there is a `separator`, they are as written, and may be the other way round.
    numbers: [i8; 2],
    /// What stands between the numbers of a spelling such as `1/2/2024`.
    pub separator: Option<char>,
    pub has_short_year: bool,
    time: Time,
    offset: Option<Offset>,
}

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
const WEEKDAYS: [&str; 7] = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];
/// As in POSIX, two digits from this on are a year of the 20th century.
pub(super) const FIRST_SHORT_YEAR: i16 = 69;

impl Spelled {
    pub fn read(cell: &str) -> Option<Spelled> {
        let mut rest = Rest(cell.trim());
        if rest.name(&WEEKDAYS).is_some() {
            rest.gap();
        }
        let mut spelled = rest.date()?;
        if !rest.0.is_empty() {
            if !rest.skip("T") {
                rest.gap();
                rest.skip("at ");
            }
            spelled.time = rest.time()?;
            rest.0 = rest.0.trim_start();
            spelled.offset = if rest.0.is_empty() { None } else { Some(rest.offset()?) };
        }
        rest.0.is_empty().then_some(spelled)
    }

    /// The order that it must be in, if it can be read in only one.
    pub fn shown_order(&self) -> Option<DateOrder> {
        match self.numbers.map(|number| number > 12) {
            [true, false] => Some(DateOrder::DayFirst),
            [false, true] => Some(DateOrder::MonthFirst),
            _ => None,
        }
        .filter(|_| self.separator.is_some())
    }

    pub fn depends_on_order(&self) -> bool {
        self.separator.is_some() && self.numbers[0] != self.numbers[1]
    }

    pub fn is_midnight(&self) -> bool {
        self.time == Time::midnight()
    }

    /// `None` if there is no such day.
    pub fn date(&self, order: DateOrder) -> Option<Date> {
        let [first, second] = self.numbers;
        let is_swapped = self.separator.is_some() && order == DateOrder::DayFirst;
        if is_swapped { Date::new(self.year, second, first) } else { Date::new(self.year, first, second) }
            .ok()
    }

    /// In ISO 8601, and in UTC if it has a zone.
    pub fn timestamp(&self, order: DateOrder) -> Option<String> {
        let local = DateTime::from_parts(self.date(order)?, self.time);
        match self.offset {
            Some(offset) => offset.to_timestamp(local).ok().map(|it| it.to_string()),
            None => Some(local.to_string()),
        }
    }
}

/// What is left of a cell.
struct Rest<'a>(&'a str);

impl<'a> Rest<'a> {
    fn skip(&mut self, text: &str) -> bool {
        let matches = self.0.get(..text.len()).is_some_and(|start| start.eq_ignore_ascii_case(text));
        self.0 = &self.0[if matches { text.len() } else { 0 }..];
        matches
    }

    fn gap(&mut self) {
        self.0 = self.0.trim_start_matches([' ', ',', '.', '-', '/', '\u{a0}']);
    }

    fn digits(&mut self) -> &'a str {
        let (digits, rest) = self.0.split_at(self.0.bytes().take_while(u8::is_ascii_digit).count());
        self.0 = rest;
        digits
    }

    fn small_number(&mut self) -> Option<i8> {
        Some(self.digits()).filter(|digits| digits.len() <= 2)?.parse().ok()
    }

    /// The place, from 1, of the name whose first three or more letters stand here.
    fn name(&mut self, names: &[&str]) -> Option<i8> {
        let (word, rest) = self.0.split_at(self.0.bytes().take_while(u8::is_ascii_alphabetic).count());
        let is_meant = |name: &&str| {
            word.len() >= 3 && name.get(..word.len()).is_some_and(|it| it.eq_ignore_ascii_case(word))
        };
        let place = names.iter().position(is_meant)?;
        self.0 = rest;
        Some(place as i8 + 1)
    }

    fn skip_ordinal(&mut self) {
        _ = ["st", "nd", "rd", "th"].into_iter().any(|ending| self.skip(ending));
    }

    fn date(&mut self) -> Option<Spelled> {
        let spelled = |year: &str, numbers, separator| {
            let year = match (year.len(), year.parse().ok()?) {
                (4, year) => (year, false),
                (2, year) => (year + if year < FIRST_SHORT_YEAR { 2000 } else { 1900 }, true),
                _ => return None,
            };
            Some(Spelled {
                year: year.0,
                has_short_year: year.1,
                numbers,
                separator,
                time: Time::midnight(),
                offset: None,
            })
        };
        if let Some(month) = self.name(&MONTHS) {
            self.gap();
            let day = self.small_number()?;
            self.skip_ordinal();
            self.gap();
            return spelled(self.digits(), [month, day], None);
        }
        let first = self.digits();
        if first.len() == 8 {
            return spelled(&first[..4], [first[4..6].parse().ok()?, first[6..].parse().ok()?], None);
        }
        self.skip_ordinal();
        let separator = self.0.chars().next();
        self.gap();
        let (month, is_named) =
            self.name(&MONTHS).map_or_else(|| (self.small_number(), false), |month| (Some(month), true));
        self.gap();
        match first.len() {
            4 => spelled(first, [month?, self.small_number()?], None),
            1 | 2 if is_named => spelled(self.digits(), [month?, first.parse().ok()?], None),
            1 | 2 => spelled(self.digits(), [first.parse().ok()?, month?], separator),
            _ => None,
        }
    }

    fn time(&mut self) -> Option<Time> {
        let (mut hour, mut minute, mut second, mut nanosecond) = (self.small_number()?, 0, 0, 0);
        let has_minutes = self.skip(":");
        if has_minutes {
            minute = self.small_number()?;
        }
        if has_minutes && self.skip(":") {
            second = self.small_number()?;
            if self.skip(".") || self.skip(",") {
                let fraction = Some(self.digits()).filter(|digits| (1..=9).contains(&digits.len()))?;
                nanosecond = fraction.parse::<i32>().ok()? * 10_i32.pow(9 - fraction.len() as u32);
            }
        }
        self.0 = self.0.trim_start();
        match [("am", 0), ("a.m.", 0), ("pm", 12), ("p.m.", 12)].into_iter().find(|(word, _)| self.skip(word))
        {
            Some((_, later)) if (1..=12).contains(&hour) => hour = hour % 12 + later,
            None if has_minutes => {}
            _ => return None,
        }
        Time::new(hour, minute, second, nanosecond).ok()
    }

    /// Names such as `CST` and `IST` stand for several zones each, so they are not read.
    fn offset(&mut self) -> Option<Offset> {
        if (self.skip("Z") || self.skip("UTC") || self.skip("GMT")) && self.0.is_empty() {
            return Some(Offset::UTC);
        }
        let sign = if self.skip("-") { -1 } else { self.skip("+").then_some(1)? };
        let (hours, minutes) = match self.digits() {
            digits if digits.len() == 4 => digits.split_at(2),
            hours if self.skip(":") => (hours, self.digits()),
            hours => (hours, "0"),
        };
        let (hours, minutes) = (hours.parse::<u8>().ok()?, minutes.parse::<u8>().ok().filter(|&it| it < 60)?);
        Offset::from_seconds(sign * (i32::from(hours) * 3600 + i32::from(minutes) * 60)).ok()
    }
}
