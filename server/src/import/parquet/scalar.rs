//! What the stored values of a column stand for, and the terms that they become.

use std::fmt::Write;

use parquet::basic::{ConvertedType, LogicalType, TimeUnit, Type as Stored};
use parquet::data_type::Int96;
use parquet::schema::types::ColumnDescriptor;
use tabulog_engine::{BigInt, Limits, Terms, Value};

use super::fault::{damaged, unsupported};
use crate::import::iso::{self, NANOS_PER_DAY};
use crate::import::problem::{ImportResult, Problem};

/// Far more than any writer allows. It keeps the work for one value small.
const DECIMAL_BYTES: usize = 64;
const JULIAN_DAY_OF_1970: i128 = 2_440_588;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Meaning {
    Boolean,
    Signed,
    Unsigned,
    Float,
    Decimal {
        scale: i32,
    },
    Date,
    /// `nanos` is the length of the unit.
    Time {
        nanos: i128,
    },
    Timestamp {
        nanos: i128,
        is_utc: bool,
    },
    Text,
    Json,
    Uuid,
}

impl Meaning {
    pub fn of(column: &ColumnDescriptor) -> ImportResult<Meaning> {
        let nanos = |unit: &TimeUnit| match unit {
            TimeUnit::MILLIS => 1_000_000,
            TimeUnit::MICROS => 1_000,
            TimeUnit::NANOS => 1,
        };
        Ok(match column.logical_type_ref() {
            // `Unknown` is the type of a column of nulls.
            None | Some(LogicalType::Unknown) => return Meaning::of_older(column),
            Some(LogicalType::String | LogicalType::Enum) => Meaning::Text,
            Some(LogicalType::Json) => Meaning::Json,
            Some(LogicalType::Uuid) => Meaning::Uuid,
            Some(LogicalType::Float16) => Meaning::Float,
            Some(LogicalType::Date) => Meaning::Date,
            Some(LogicalType::Decimal(decimal)) => Meaning::Decimal { scale: decimal.scale },
            Some(LogicalType::Integer(integer)) if integer.is_signed => Meaning::Signed,
            Some(LogicalType::Integer(_)) => Meaning::Unsigned,
            Some(LogicalType::Time(time)) => Meaning::Time { nanos: nanos(&time.unit) },
            Some(LogicalType::Timestamp(it)) => {
                Meaning::Timestamp { nanos: nanos(&it.unit), is_utc: it.is_adjusted_to_u_t_c }
            }
            Some(LogicalType::Bson) => return Err(unsupported("the type BSON")),
            Some(LogicalType::Geometry(_)) => return Err(unsupported("the type GEOMETRY")),
            Some(LogicalType::Geography(_)) => return Err(unsupported("the type GEOGRAPHY")),
            Some(_) => return Err(unsupported("a logical type that is newer than this program")),
        })
    }

    /// By the annotations that came before logical types.
    fn of_older(column: &ColumnDescriptor) -> ImportResult<Meaning> {
        use ConvertedType::*;
        Ok(match (column.converted_type(), column.physical_type()) {
            (NONE, Stored::BOOLEAN) => Meaning::Boolean,
            (NONE, Stored::INT32 | Stored::INT64) | (INT_8 | INT_16 | INT_32 | INT_64, _) => Meaning::Signed,
            (NONE, Stored::INT96) => Meaning::Timestamp { nanos: 1, is_utc: false },
            (NONE, Stored::FLOAT | Stored::DOUBLE) => Meaning::Float,
            // Older writers do not mark their texts.
            (NONE | UTF8 | ENUM, _) => Meaning::Text,
            (UINT_8 | UINT_16 | UINT_32 | UINT_64, _) => Meaning::Unsigned,
            (JSON, _) => Meaning::Json,
            (DECIMAL, _) => Meaning::Decimal { scale: column.type_scale() },
            (DATE, _) => Meaning::Date,
            (TIME_MILLIS, _) => Meaning::Time { nanos: 1_000_000 },
            (TIME_MICROS, _) => Meaning::Time { nanos: 1_000 },
            (TIMESTAMP_MILLIS, _) => Meaning::Timestamp { nanos: 1_000_000, is_utc: true },
            (TIMESTAMP_MICROS, _) => Meaning::Timestamp { nanos: 1_000, is_utc: true },
            (other, _) => return Err(unsupported(format!("the type {other}"))),
        })
    }
}

/// Appends the terms for stored values to `out`.
pub(super) struct Converter<'a> {
    pub terms: &'a mut Terms,
    pub meaning: Meaning,
    pub limits: Limits,
    pub out: &'a mut Vec<Value>,
    pub saw_nan: &'a mut bool,
}

impl Converter<'_> {
    pub fn booleans(&mut self, stored: &[bool]) -> ImportResult<()> {
        let words = ["false", "true"].map(|word| self.terms.text(word));
        self.out.extend(stored.iter().map(|&truth| words[usize::from(truth)]));
        Ok(())
    }

    /// `stored` gives each number with its sign, and `bits` is their width.
    pub fn integers(&mut self, stored: impl Iterator<Item = i64>, bits: u32) -> ImportResult<()> {
        match self.meaning {
            Meaning::Signed | Meaning::Decimal { scale: 0 } => {
                self.out.extend(stored.map(|n| self.terms.int(n)))
            }
            Meaning::Unsigned => {
                let unsigned = stored.map(|n| n.cast_unsigned() & (u64::MAX >> (64 - bits)));
                self.out.extend(unsigned.map(|n| match i64::try_from(n) {
                    Ok(n) => self.terms.int(n),
                    Err(_) => self.terms.big_int(n.into()),
                }));
            }
            Meaning::Decimal { scale } => {
                for digits in stored {
                    self.small_decimal(digits, scale)?;
                }
            }
            _ => return self.moments(stored.map(i128::from)),
        }
        Ok(())
    }

    /// The timestamps of Impala and Spark: a day, and the nanoseconds within it.
    pub fn legacy_timestamps(&mut self, stored: &[Int96]) -> ImportResult<()> {
        self.moments(stored.iter().map(|moment| {
            let words = moment.data();
            let nanos = (i64::from(words[1]) << 32) | i64::from(words[0]);
            (i128::from(words[2].cast_signed()) - JULIAN_DAY_OF_1970) * NANOS_PER_DAY + i128::from(nanos)
        }))
    }

    fn moments(&mut self, stored: impl Iterator<Item = i128>) -> ImportResult<()> {
        let meaning = self.meaning;
        self.spelled(stored, |count, text| {
            let written = match meaning {
                Meaning::Date => iso::write_date(count, text),
                Meaning::Time { nanos } => iso::write_time(count * nanos, text),
                Meaning::Timestamp { nanos, is_utc } => iso::write_timestamp(count * nanos, is_utc, text),
                _ => return Err(wrong_storage()),
            };
            written
                .ok_or_else(|| unsupported("a date outside the years 0 to 9999, or a time outside the day,"))
        })
    }

    pub fn floats(&mut self, stored: impl Iterator<Item = f64>) -> ImportResult<()> {
        for (gaps, numbers) in Vec::from_iter(stored).split(|x| x.is_nan()).enumerate() {
            if gaps > 0 {
                *self.saw_nan = true;
                self.out.push(self.terms.text(""));
            }
            self.terms.floats(numbers, self.out);
        }
        Ok(())
    }

    /// By their shortest digits, so that 1.1 is the 1.1 of other files and not 1.100000023841858.
    pub fn short_floats(&mut self, stored: &[f32]) -> ImportResult<()> {
        let mut digits = String::new();
        self.floats(stored.iter().map(|&x| {
            digits.clear();
            write!(digits, "{x:e}").ok().and_then(|()| digits.parse().ok()).unwrap_or(x.into())
        }))
    }

    pub fn bytes<'b>(&mut self, mut stored: impl Iterator<Item = &'b [u8]>) -> ImportResult<()> {
        let as_text =
            |bytes| str::from_utf8(bytes).map_err(|_| unsupported("binary data that is not UTF-8 text"));
        match self.meaning {
            Meaning::Text => {
                self.terms.texts(&stored.map(as_text).collect::<ImportResult<Vec<&str>>>()?, self.out);
                Ok(())
            }
            Meaning::Json => stored.try_for_each(|bytes| {
                self.out.push(crate::json::read_value(self.terms, as_text(bytes)?, self.limits)?);
                Ok(())
            }),
            Meaning::Decimal { scale } => stored.try_for_each(|bytes| match bytes.len() {
                1..=DECIMAL_BYTES => self.decimal(BigInt::from_signed_bytes_be(bytes), scale),
                length => Err(unsupported(format!("a decimal of {length} bytes"))),
            }),
            Meaning::Float => stored.try_for_each(|bytes| {
                let half = half::f16::from_le_bytes(bytes.try_into().map_err(|_| wrong_storage())?);
                self.floats([half.to_f64()].into_iter())
            }),
            Meaning::Uuid => self.spelled(stored, |bytes, text| {
                let hex =
                    format!("{:032x}", u128::from_be_bytes(bytes.try_into().map_err(|_| wrong_storage())?));
                text.push_str(&[0..8, 8..12, 12..16, 16..20, 20..32].map(|part| &hex[part]).join("-"));
                Ok(())
            }),
            _ => Err(wrong_storage()),
        }
    }

    fn small_decimal(&mut self, digits: i64, scale: i32) -> ImportResult<()> {
        // A float keeps any 15 digits. Both operands are exact, so the quotient is the nearest float.
        if digits.unsigned_abs() < 10_u64.pow(15) && (1..=18).contains(&scale) {
            self.out.push(self.terms.float(digits as f64 / 10_i64.pow(scale.cast_unsigned()) as f64));
            return Ok(());
        }
        self.decimal(digits.into(), scale)
    }

    fn decimal(&mut self, digits: BigInt, scale: i32) -> ImportResult<()> {
        if scale == 0 {
            self.out.push(self.terms.big_int(digits));
            return Ok(());
        }
        let spelling = format!("{digits}e{}", -i64::from(scale));
        let x = crate::import::exact_float::parse(&spelling);
        let x =
            x.ok_or_else(|| unsupported(format!("the decimal {spelling}, whose digits no float keeps,")))?;
        self.out.push(self.terms.float(x));
        Ok(())
    }

    /// Interns together the texts that `spell` appends for each value.
    fn spelled<T>(
        &mut self,
        stored: impl Iterator<Item = T>,
        spell: impl Fn(T, &mut String) -> ImportResult<()>,
    ) -> ImportResult<()> {
        let (mut all, mut bounds) = (String::new(), vec![0]);
        for value in stored {
            spell(value, &mut all)?;
            bounds.push(all.len());
        }
        let texts: Vec<&str> = bounds.windows(2).map(|bounds| &all[bounds[0]..bounds[1]]).collect();
        self.terms.texts(&texts, self.out);
        Ok(())
    }
}

fn wrong_storage() -> Problem {
    damaged("values are not stored as their type demands")
}
