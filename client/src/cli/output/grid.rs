//! Aligned columns that stream: the first rows set the widths, and a longer cell widens its column.

use std::io::{self, Write};

use unicode_width::UnicodeWidthStr;

use super::stream::{flushed, stdout};
use crate::cli::failure::Outcome;
use crate::cli::terminal::{Painter, safe};
use crate::tuning;

pub(super) struct Grid {
    /// The header and the first rows, until they are printed.
    held: Vec<Vec<String>>,
    widths: Vec<usize>,
    /// Which columns have only numbers, and so are aligned to the right.
    numeric: Vec<bool>,
    started: bool,
    /// How many more rows are wanted.
    room: usize,
}

impl Grid {
    pub fn new(header: Vec<String>) -> Grid {
        let numeric = vec![true; header.len()];
        let mut grid = Grid {
            held: Vec::new(),
            widths: vec![0; header.len()],
            numeric,
            started: false,
            room: usize::MAX,
        };
        let header = grid.fit(header);
        grid.held.push(header);
        grid
    }

    pub fn with_room_for(self, rows: usize) -> Grid {
        Grid { room: rows, ..self }
    }

    pub fn has_room(&self) -> bool {
        self.room > 0
    }

    /// Whether rows wait to be printed.
    pub fn is_holding(&self) -> bool {
        self.held.len() > 1
    }

    /// Adds a row. A cell beyond the header's columns, such as `(undefined)`, is printed after them with no
    /// alignment.
    pub fn row(&mut self, out: &mut impl Write, cells: Vec<String>) -> io::Result<()> {
        self.room = self.room.saturating_sub(1);
        let cells = self.fit(cells);
        if self.started {
            return writeln!(out, "{}", self.line(&cells));
        }
        for (numeric, cell) in self.numeric.iter_mut().zip(&cells) {
            *numeric &= cell.ends_with(|c: char| c.is_ascii_digit()) && cell.parse::<f64>().is_ok();
        }
        self.held.push(cells);
        if self.held.len() > tuning::ALIGNED_ROWS { self.release(out) } else { Ok(()) }
    }

    /// Prints what was held back.
    pub fn release(&mut self, out: &mut impl Write) -> io::Result<()> {
        let held = std::mem::take(&mut self.held);
        let Some((header, rows)) = held.split_first() else { return Ok(()) };
        self.started = true;
        if rows.is_empty() {
            self.numeric.fill(false);
        }
        let painter = Painter::of(&io::stdout());
        let rule: Vec<String> = self.widths.iter().map(|&width| "-".repeat(width)).collect();
        writeln!(out, "{}", painter.paint(Painter::BOLD, &self.line(header)))?;
        writeln!(out, "{}", painter.paint(Painter::DIM, &self.line(&rule)))?;
        rows.iter().try_for_each(|row| writeln!(out, "{}", self.line(row)))
    }

    fn fit(&mut self, mut cells: Vec<String>) -> Vec<String> {
        for (cell, width) in cells.iter_mut().zip(&mut self.widths) {
            if cell.contains(safe::is_active) {
                *cell = safe::line(cell).into_owned();
            }
            *width = cell.width().min(tuning::WIDEST_COLUMN).max(*width);
        }
        cells
    }

    fn line(&self, cells: &[String]) -> String {
        let mut line = String::new();
        for (column, cell) in cells.iter().enumerate() {
            let room = self.widths.get(column).map_or(0, |width| width.saturating_sub(cell.width()));
            let before = if self.numeric.get(column) == Some(&true) { room } else { 0 };
            line.extend(std::iter::repeat_n(' ', before));
            line.push_str(cell);
            line.extend(std::iter::repeat_n(' ', room - before + 2));
        }
        line.truncate(line.trim_end_matches(' ').len());
        line
    }
}

/// Prints a table that is known whole.
pub(crate) fn table<const N: usize>(
    header: [&str; N],
    rows: impl IntoIterator<Item = [String; N]>,
) -> Outcome {
    table_of_any_width(header.map(str::to_owned).into(), rows.into_iter().map(Vec::from))
}

pub(super) fn table_of_any_width(
    header: Vec<String>,
    rows: impl IntoIterator<Item = Vec<String>>,
) -> Outcome {
    let mut out = stdout();
    let mut grid = Grid::new(header);
    let written = rows.into_iter().try_for_each(|row| grid.row(&mut out, row));
    let written = written.and_then(|()| grid.release(&mut out));
    flushed(out, written.map_err(Into::into))
}
