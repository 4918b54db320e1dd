//! What each of PostgreSQL's types becomes. The texts are those of the settings that every connection fixes.

use tokio_postgres::types::Type;

use super::array;
use super::term::Value;

/// How to read a column.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Kind {
    pub scalar: Scalar,
    /// How many array types enclose it. With domains there can be more than one.
    pub arrays: u8,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Scalar {
    Text,
    /// `char(n)`, whose trailing spaces mean nothing.
    Padded,
    Bool,
    Int,
    Float,
    /// A `numeric` with no scale of its own: whole values stay exact.
    Number,
    Date,
    Timestamp,
    UtcTimestamp,
    Json,
}

/// The first and the last moment that a session can hold, with or without a zone.
const FIRST_MOMENT: &str = "0001-01-01 00:00:00";
const LAST_MOMENT: &str = "9999-12-31 23:59:59.999999";
const LAST_UTC_MOMENT: &str = "9999-12-30 22:00:00";

impl Scalar {
    /// For a type that is no domain and no array, with its modifier.
    pub fn of(oid: u32, modifier: i32) -> Scalar {
        match Type::from_oid(oid) {
            Some(Type::BPCHAR) => Scalar::Padded,
            Some(Type::BOOL) => Scalar::Bool,
            Some(Type::INT2 | Type::INT4 | Type::INT8 | Type::OID) => Scalar::Int,
            Some(Type::FLOAT4 | Type::FLOAT8) => Scalar::Float,
            Some(Type::NUMERIC) if modifier < 4 => Scalar::Number,
            // After a header of 4, the modifier's lowest 11 bits are the scale, with a sign.
            Some(Type::NUMERIC) if (modifier - 4) << 21 <= 0 => Scalar::Int,
            Some(Type::NUMERIC) => Scalar::Float,
            Some(Type::DATE) => Scalar::Date,
            Some(Type::TIMESTAMP) => Scalar::Timestamp,
            Some(Type::TIMESTAMPTZ) => Scalar::UtcTimestamp,
            Some(Type::JSON | Type::JSONB) => Scalar::Json,
            _ => Scalar::Text,
        }
    }

    fn read(self, text: &str) -> Value {
        let float = || text.parse().map_or_else(|_| Value::missing(), Value::float);
        let moment = |last| within_calendar(text, last).replacen(' ', "T", 1);
        match self {
            Scalar::Text => Value::text(text),
            Scalar::Padded => Value::text(text.trim_end_matches(' ')),
            Scalar::Bool => Value::text(if text == "t" { "true" } else { "false" }),
            Scalar::Int => Value::int(text).unwrap_or_else(Value::missing),
            Scalar::Float => float(),
            Scalar::Number => {
                let whole =
                    text.split_once('.').filter(|(_, fraction)| fraction.bytes().all(|digit| digit == b'0'));
                Value::int(whole.map_or(text, |(whole, _)| whole)).unwrap_or_else(float)
            }
            Scalar::Date => Value::text(within_calendar(text, LAST_MOMENT).split(' ').next().unwrap_or(text)),
            Scalar::Timestamp => Value::text(&moment(LAST_MOMENT)),
            Scalar::UtcTimestamp => Value::text(&(moment(LAST_UTC_MOMENT) + "Z")),
            Scalar::Json => Value::of_document(text).unwrap_or_else(|| Value::text(text)),
        }
    }
}

/// What lies outside becomes the nearest moment inside, so that `infinity` still comes after today.
fn within_calendar<'a>(text: &'a str, last: &'a str) -> &'a str {
    if text == "-infinity" || text.ends_with(" BC") {
        FIRST_MOMENT
    } else if text.find('-') == Some(4) {
        text.strip_suffix("+00").unwrap_or(text).min(last)
    } else {
        last
    }
}

impl Kind {
    pub fn read(self, text: &str) -> Value {
        match self.arrays.checked_sub(1) {
            None => self.scalar.read(text),
            Some(arrays) => array::read(text, |item| Kind { arrays, ..self }.read(item))
                .unwrap_or_else(|| Value::text(text)),
        }
    }

    /// Its type in `:- columns`, if one fits.
    pub fn declared(self) -> Option<&'static str> {
        match self.scalar {
            _ if self.arrays > 0 => None,
            Scalar::Text | Scalar::Padded | Scalar::Bool => Some("text"),
            Scalar::Int => Some("int"),
            Scalar::Float => Some("float"),
            Scalar::Date => Some("date"),
            Scalar::Timestamp | Scalar::UtcTimestamp => Some("timestamp"),
            Scalar::Number | Scalar::Json => None,
        }
    }

    /// Whether values that differ in a key of PostgreSQL's always differ in the session.
    pub fn keeps_values_apart(self) -> bool {
        self.arrays == 0 && matches!(self.scalar, Scalar::Text | Scalar::Padded | Scalar::Bool | Scalar::Int)
    }
}
