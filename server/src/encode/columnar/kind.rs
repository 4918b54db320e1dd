//! The one type that a column gets in a typed format, from the values that it has.

use jiff::civil::{self, Date, DateTime};
use tabulog_engine::{ColumnType, View};

const START_OF_1970: DateTime = civil::datetime(1970, 1, 1, 0, 0, 0, 0);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    /// Only missing values so far. It is written as text.
    Empty,
    Int {
        fits_float: bool,
    },
    Float,
    Date,
    /// In microseconds.
    Timestamp {
        is_utc: bool,
    },
    Text,
    /// Anything else, as JSON that reads back as the same terms.
    Json,
}

impl Kind {
    /// The kind to start from, so that a declared column has its type even without values.
    pub fn declared(of_type: Option<ColumnType>) -> Kind {
        match of_type {
            Some(ColumnType::Text) => Kind::Text,
            Some(ColumnType::Int) => Kind::Int { fits_float: true },
            Some(ColumnType::Float) => Kind::Float,
            Some(ColumnType::Date) => Kind::Date,
            _ => Kind::Empty,
        }
    }

    /// The narrowest kind that holds `value` too.
    pub fn with(self, value: View<'_>) -> Kind {
        let own = match value {
            View::Text("") => return self,
            View::Text(_) if matches!(self, Kind::Text | Kind::Json) => return self,
            View::Text(text) if days_of(text).is_some() => Kind::Date,
            View::Text(text) if micros_of(text).is_some() => Kind::Timestamp { is_utc: text.ends_with('Z') },
            View::Text(_) => Kind::Text,
            View::Int(n) => Kind::Int { fits_float: n.unsigned_abs() <= 1 << f64::MANTISSA_DIGITS },
            View::Float(_) => Kind::Float,
            _ => Kind::Json,
        };
        let is_text = |kind| matches!(kind, Kind::Date | Kind::Timestamp { .. } | Kind::Text);
        match (self, own) {
            _ if self == own || self == Kind::Empty => own,
            (Kind::Int { .. }, Kind::Int { .. }) => Kind::Int { fits_float: false },
            (Kind::Int { fits_float: true }, Kind::Float) | (Kind::Float, Kind::Int { fits_float: true }) => {
                Kind::Float
            }
            _ if is_text(self) && is_text(own) => Kind::Text,
            _ => Kind::Json,
        }
    }
}

/// The days since 1970, if `text` is a date that would be read back with the same spelling.
pub(super) fn days_of(text: &str) -> Option<i32> {
    let date = matches!(text.as_bytes(), [b'0'..=b'9', _, _, _, b'-', _, _, b'-', _, _])
        .then(|| text.parse::<Date>())?
        .ok()?;
    Some((date.duration_since(START_OF_1970.date()).as_hours() / 24) as i32)
}

/// The microseconds since 1970, if `text` is a timestamp that would be read back with the same spelling.
pub(super) fn micros_of(text: &str) -> Option<i64> {
    let local = text.strip_suffix('Z').unwrap_or(text);
    let moment = (local.as_bytes().get(10) == Some(&b'T')).then(|| local.parse::<DateTime>())?.ok()?;
    let is_exact = moment.nanosecond() == 0 && moment.to_string() == local;
    is_exact.then(|| moment.duration_since(START_OF_1970).as_micros() as i64)
}
