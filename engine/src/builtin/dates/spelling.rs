//! Reading and writing dates in other spellings than ISO 8601, with the formats of `strftime`.

use jiff::SignedDuration;
use jiff::civil::{DateTime, date};
use jiff::fmt::strtime::BrokenDownTime;
use jiff::tz::Offset;

use crate::builtin::moment::{Moment, TimeOfDay};
use crate::error::{Error, ErrorCode, Result};

/// A directive writes a few hundred bytes at most, so this also bounds what a format writes.
const LONGEST_FORMAT: usize = 1_000;
/// No longer text is tried as a date.
const LONGEST_DATE: usize = 100;

/// The spellings of a day that cannot be misread. `%B` is a month's name, and `%b` its first three letters.
const DAYS: [&str; 13] = [
    "%Y-%m-%d",
    "%Y/%m/%d",
    "%Y.%m.%d",
    "%Y%m%d",
    "%d %B %Y",
    "%d %b %Y",
    "%d-%b-%Y",
    "%d/%b/%Y",
    "%B %d, %Y",
    "%b %d, %Y",
    "%B %d %Y",
    "%b %d %Y",
    "%a, %d %b %Y",
];
const TIMES: [&str; 5] = ["%H:%M:%S%.f", "%H:%M", "%I:%M:%S %p", "%I:%M %p", "%H%M%S"];
const OFFSETS: [&str; 3] = ["%:z", "%z", "%:::z"];

/// Reads a spelling that needs no format. One that may have the day or the month first is an error.
pub(super) fn recognise(text: &str) -> Result<Option<Moment>> {
    if let Some(moment) = Moment::read(text) {
        return Ok(Some(moment));
    } else if text.len() > LONGEST_DATE {
        return Ok(None);
    } else if hides_its_order(text) {
        let message = format!("`{text}` does not show whether the day or the month comes first");
        return Err(Error::new(ErrorCode::Type, message)
            .with_help("give the format, as in parse_date(Text, '%d/%m/%Y', Date)"));
    }
    let (text, is_utc) = match ["Z", "UTC", "GMT"].iter().find_map(|zone| text.strip_suffix(zone)) {
        Some(rest) => (rest.trim_end(), true),
        None => (text, false),
    };
    let moment = DAYS.iter().find_map(|day| {
        let (_, length) = BrokenDownTime::parse_prefix(day, text).ok()?;
        // With nothing between its numbers, a shorter day could be cut in two ways.
        let rest = text.get(length..).filter(|_| *day != "%Y%m%d" || length == 8)?;
        let separator = match rest.chars().next() {
            None => return read(text, day),
            Some(separator @ ('T' | ' ' | ':')) => separator,
            Some(_) => return None,
        };
        let offsets = if is_utc { &[][..] } else { &OFFSETS };
        TIMES.iter().filter(|time| separator == 'T' || time.contains(':')).find_map(|time| {
            let format = format!("{day}{separator}{time}");
            read(text, &format)
                .or_else(|| offsets.iter().find_map(|it| read(text, &format!("{format} {it}"))))
        })
    });
    Ok(moment.map(|it| {
        if is_utc && it.time_of_day == TimeOfDay::Local {
            Moment { time_of_day: TimeOfDay::Utc, ..it }
        } else {
            it
        }
    }))
}

/// Whether it starts like `01/02/2024` or `1.2.24`.
fn hides_its_order(text: &str) -> bool {
    let day = text.split([' ', 'T']).next().unwrap_or_default();
    let is_number = |piece: &&str| piece.bytes().all(|byte| byte.is_ascii_digit());
    let pieces: Vec<&str> = day.split(['/', '-', '.']).collect();
    let lengths: Vec<usize> = pieces.iter().map(|piece| piece.len()).collect();
    pieces.iter().all(is_number) && matches!(lengths[..], [1 | 2, 1 | 2, 2 | 4])
}

/// `None` if the text does not fit. A format that no text could fit is an error.
pub(super) fn parse(text: &str, format: &str) -> Result<Option<Moment>> {
    check_length(format)?;
    if let Some(moment) = read(text, format) {
        return Ok(Some(moment));
    }
    let sample = Moment { time: date(2001, 11, 23).at(16, 45, 56, 0), time_of_day: TimeOfDay::Utc };
    match read(&write(sample, format)?, format) {
        Some(_) => Ok(None),
        None => Err(Error::new(ErrorCode::Type, format!("no date can be read with the format `{format}`"))
            .with_help("it needs a year and a month, as in '%d/%m/%Y %H:%M', and `%z` in place of `%Z`")),
    }
}

fn read(text: &str, format: &str) -> Option<Moment> {
    let mut fields = BrokenDownTime::parse(format, text).ok()?;
    if let Some(timestamp) = fields.timestamp() {
        return Moment::new(Offset::UTC.to_datetime(timestamp), TimeOfDay::Utc);
    } else if fields.month().is_some() && fields.day().is_none() {
        fields.set_day(Some(1)).ok()?;
    }
    // `%Y` also takes fewer digits, but `01/02/24` is not meant for the year 24.
    let has_whole_year =
        |time: &DateTime| time.year() >= 1000 || text.contains(&format!("{:04}", time.year()));
    let time = fields.to_datetime().ok().filter(has_whole_year)?;
    match fields.offset() {
        Some(offset) => Moment::new(
            time.checked_sub(SignedDuration::from_secs(offset.seconds().into())).ok()?,
            TimeOfDay::Utc,
        ),
        None => Moment::new(time, if fields.hour().is_some() { TimeOfDay::Local } else { TimeOfDay::Absent }),
    }
}

pub(super) fn write(moment: Moment, format: &str) -> Result<String> {
    check_length(format)?;
    let mut fields = BrokenDownTime::from(moment.time);
    fields.set_offset(Some(Offset::UTC));
    fields.to_string(format).map_err(|cause| {
        Error::new(ErrorCode::Type, format!("the date format `{format}` is not valid: {cause}"))
            .with_help("use the directives of strftime, as in '%d/%m/%Y %H:%M:%S'")
    })
}

fn check_length(format: &str) -> Result<()> {
    if format.len() <= LONGEST_FORMAT {
        return Ok(());
    }
    Err(Error::new(ErrorCode::TooLarge, format!("a date format can have at most {LONGEST_FORMAT} bytes")))
}
