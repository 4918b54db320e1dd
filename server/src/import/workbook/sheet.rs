//! The cells of one sheet, on their way to CSV.

use std::collections::BTreeSet;
use std::fmt::Write;
use std::ops::Range;

use calamine::{DataRef, ExcelDateTime};
use jiff::SignedDuration;
use jiff::civil::{Date, Time};
use tabulog_schemas::write_csv_cell;

use super::footprint::damaged;
use crate::import::iso;
use crate::import::problem::{ImportResult, Problem};
use crate::import::unpacked::Unpacked;
use crate::import::worker::Outbox;
use crate::tuning;

/// Excel's last row and column.
const LAST_PLACE: (u32, u32) = (1_048_575, 16_383);
/// The day after the year 9999, as Excel counts.
const END_OF_DAYS: f64 = 2_958_466.0;

struct Cell {
    /// Its row and column, from 0.
    place: (u32, u32),
    text: Range<usize>,
    is_date: bool,
}

/// All cells are gathered first, since only the last shows how wide the sheet is.
pub(super) struct Sheet<'a> {
    cells: Vec<Cell>,
    texts: String,
    columns: BTreeSet<u32>,
    /// A cell does not tell a date from a timestamp at midnight, so its column decides.
    columns_with_times: BTreeSet<u32>,
    first_error: Option<Problem>,
    unpacked: Unpacked,
    outbox: &'a Outbox<String>,
    /// The memory of the library, and what has been reserved beyond it.
    library_bytes: usize,
    reserved_bytes: usize,
}

impl<'a> Sheet<'a> {
    pub fn new(unpacked: Unpacked, outbox: &'a Outbox<String>, library_bytes: usize) -> Sheet<'a> {
        Sheet {
            cells: Vec::new(),
            texts: String::new(),
            columns: BTreeSet::new(),
            columns_with_times: BTreeSet::new(),
            first_error: None,
            unpacked,
            outbox,
            library_bytes,
            reserved_bytes: 0,
        }
    }

    pub fn add(&mut self, place: (u32, u32), value: &DataRef<'_>) -> ImportResult<()> {
        if place.0 > LAST_PLACE.0 || place.1 > LAST_PLACE.1 {
            return Err(damaged("a cell lies outside its sheet"));
        }
        let (start, line) = (self.texts.len(), u64::from(place.0) + 1);
        match value {
            DataRef::Empty => {}
            DataRef::String(text) => self.texts += text,
            DataRef::SharedString(text) => self.texts += text,
            DataRef::Int(n) => self.texts += &n.to_string(),
            // This never has an exponent, and a whole number has no point.
            DataRef::Float(x) => self.texts += &(x + 0.0).to_string(),
            DataRef::Bool(truth) => self.texts += &truth.to_string(),
            DataRef::DurationIso(text) => match text.parse() {
                Ok(duration) => write_duration(duration, &mut self.texts),
                Err(_) => self.texts += text,
            },
            DataRef::DateTimeIso(text) => self.texts += iso::timestamp_of(text).as_ref().unwrap_or(text),
            DataRef::DateTime(moment) => write_moment(moment, &mut self.texts).ok_or_else(|| {
                Problem::new(format!("the date in cell {} is not in the calendar", name(place))).at(line)
            })?,
            DataRef::Error(error) => {
                let message =
                    || format!("errors such as {error} in cell {} were read as missing values", name(place));
                self.first_error.get_or_insert_with(|| Problem::new(message()).at(line));
            }
        }
        let is_moment = matches!(value, DataRef::DateTime(_) | DataRef::DateTimeIso(_));
        let is_date = is_moment && !self.texts[start..].contains(':');
        if is_moment && self.texts[start..].contains('T') {
            self.columns_with_times.insert(place.1);
        }
        if self.texts.len() > start {
            self.cells.push(Cell { place, text: start..self.texts.len(), is_date });
            self.columns.insert(place.1);
        }
        let bytes = self.texts.capacity() + self.cells.capacity() * size_of::<Cell>();
        if bytes > self.reserved_bytes {
            self.reserved_bytes = bytes;
            self.outbox.reserve(self.library_bytes.saturating_add(bytes))?;
        }
        self.unpacked.add(self.texts.len() - start)
    }

    /// Sends it as CSV with a line for each row, and without the columns that are empty. Returns its warning.
    pub fn send(mut self) -> ImportResult<Option<Problem>> {
        self.cells.sort_by_key(|cell| cell.place);
        let (mut csv, mut next_row) = (Vec::new(), 0);
        for row in self.cells.chunk_by(|a, b| a.place.0 == b.place.0) {
            csv.extend((next_row..row[0].place.0).map(|_| b'\n'));
            next_row = row[0].place.0 + 1;
            let mut cells = row.iter().peekable();
            for column in &self.columns {
                if let Some(cell) = cells.next_if(|cell| cell.place.1 == *column) {
                    write_csv_cell(&self.texts[cell.text.clone()], b',', false, &mut csv);
                    if cell.is_date && self.columns_with_times.contains(column) {
                        csv.extend_from_slice(b"T00:00:00");
                    }
                }
                csv.push(if Some(column) == self.columns.last() { b'\n' } else { b',' });
            }
            if let Some(twin) = cells.next() {
                return Err(damaged(format!("it has cell {} twice", name(twin.place))));
            }
            self.unpacked.add(self.columns.len())?;
            if csv.len() >= tuning::UPLOAD_PIECE_BYTES {
                self.outbox.send(String::from_utf8(std::mem::take(&mut csv)).map_err(damaged)?)?;
            }
        }
        self.outbox.send(String::from_utf8(csv).map_err(damaged)?)?;
        Ok(self.first_error)
    }
}

/// Writes a date, a timestamp, a time or a duration.
fn write_moment(moment: &ExcelDateTime, out: &mut String) -> Option<()> {
    let days = Some(moment.as_f64()).filter(|days| days.abs() < END_OF_DAYS)?;
    if moment.is_duration() || (0.0..1.0).contains(&days) {
        write_duration(SignedDuration::from_millis((days * 86_400_000.0).round() as i64), out);
        return Some(());
    }
    let (year, month, day, hour, minute, second, milli) = moment.to_ymd_hms_milli();
    let date = Date::new(year as i16, month as i8, day as i8).ok().filter(|_| days >= 0.0)?;
    let time = Time::new(hour as i8, minute as i8, second as i8, i32::from(milli) * 1_000_000).ok()?;
    if time == Time::midnight() { write!(out, "{date}") } else { write!(out, "{date}T{time}") }.ok()
}

/// As a time is written, but with any number of hours.
fn write_duration(duration: SignedDuration, out: &mut String) {
    let (sign, length) = (if duration.is_negative() { "-" } else { "" }, duration.unsigned_abs());
    let seconds = length.as_secs();
    *out += &format!("{sign}{:02}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60);
    *out += format!(".{:09}", length.subsec_nanos()).trim_end_matches('0').trim_end_matches('.');
}

/// `B7`.
fn name((row, column): (u32, u32)) -> String {
    let columns = std::iter::successors(Some(column), |column| (column / 26).checked_sub(1));
    let letters: Vec<char> = columns.map(|column| char::from(b'A' + (column % 26) as u8)).collect();
    format!("{}{}", String::from_iter(letters.iter().rev()), row + 1)
}
