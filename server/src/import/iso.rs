//! Writes the dates and times of typed files as ISO 8601 text. Each function gives `None` for a value that four
//! digits of a year, or one day, cannot hold.

use std::fmt::Write;

use jiff::SignedDuration;
use jiff::civil::{self, DateTime};

const NANOS_PER_SECOND: i128 = 1_000_000_000;
pub(super) const NANOS_PER_DAY: i128 = 86_400 * NANOS_PER_SECOND;

fn since_1970(nanos: i128) -> Option<DateTime> {
    let seconds = nanos.div_euclid(NANOS_PER_SECOND).try_into().ok()?;
    let elapsed = SignedDuration::new(seconds, nanos.rem_euclid(NANOS_PER_SECOND) as i32);
    civil::datetime(1970, 1, 1, 0, 0, 0, 0).checked_add(elapsed).ok().filter(|moment| moment.year() >= 0)
}

pub(super) fn write_date(days_since_1970: i128, out: &mut String) -> Option<()> {
    write!(out, "{}", since_1970(days_since_1970 * NANOS_PER_DAY)?.date()).ok()
}

pub(super) fn write_time(nanos_since_midnight: i128, out: &mut String) -> Option<()> {
    let nanos = Some(nanos_since_midnight).filter(|nanos| (0..NANOS_PER_DAY).contains(nanos))?;
    write!(out, "{}", since_1970(nanos)?.time()).ok()
}

pub(super) fn write_timestamp(nanos_since_1970: i128, is_utc: bool, out: &mut String) -> Option<()> {
    write!(out, "{}{}", since_1970(nanos_since_1970)?, if is_utc { "Z" } else { "" }).ok()
}

/// The usual spelling of a text such as `2024-02-29 14:05:00.000+01:00`. One with an offset is converted to UTC.
pub(super) fn timestamp_of(text: &str) -> Option<String> {
    // jiff reads a leap second as the second before, and ignores the name of a zone.
    if text.contains('[') || text.get(16..19) == Some(":60") {
        return None;
    }
    let pieces = jiff::fmt::temporal::Pieces::parse(text).ok()?;
    let local = pieces.date().to_datetime(pieces.time()?);
    let offset = pieces.to_numeric_offset();
    let moment =
        local.checked_sub(SignedDuration::from_secs(offset.map_or(0, |it| it.seconds().into()))).ok()?;
    (moment.year() >= 0).then(|| format!("{moment}{}", if offset.is_some() { "Z" } else { "" }))
}
