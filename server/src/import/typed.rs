//! Reads the cells of a column whose type is given.
//!
//! `1/2/2024` and `1,200` can be read in two ways, and a later cell of the column may show which. Until then such a
//! cell is *undecided*, and stands in its row as a term that holds its text.

use foldhash::HashMap;
use tabulog_engine::{Limits, Terms, Value};

use super::amount::Amount;
use super::calendar::{DateOrder, FIRST_SHORT_YEAR, Spelled};
use super::cell::{self, CellType};
use super::problem::{ImportResult, Problem, quote};
use super::separators::{Reading, Separators};

/// What the options and the file's layout say of spellings.
#[derive(Clone, Copy)]
pub(super) struct Conventions {
    pub order: Option<DateOrder>,
    pub decimal_comma: bool,
    pub limits: Limits,
}

pub(super) struct TypedColumn {
    pub of_type: CellType,
    conventions: Conventions,
    /// For each separator of dates: the order, and the cell that showed it.
    orders: Vec<(char, DateOrder, String)>,
    separators: Separators,
    /// For the point and the comma: the first cell such as `1.200` that was decided before the column's end.
    decided_early: [Option<String>; 2],
    /// Each with its text and its first line.
    undecided: HashMap<Value, (String, Option<u64>)>,
    /// Of the first guess.
    warning: Option<Problem>,
}

impl TypedColumn {
    pub fn new(of_type: CellType, conventions: Conventions) -> TypedColumn {
        let undecided = HashMap::default();
        TypedColumn {
            of_type,
            conventions,
            orders: Vec::new(),
            separators: Separators::default(),
            decided_early: [None, None],
            undecided,
            warning: None,
        }
    }

    /// The cell is not missing.
    pub fn read(&mut self, cell: &str, line: Option<u64>, terms: &mut Terms) -> ImportResult<Value> {
        if let Some(value) = self.decide(cell, line, terms)? {
            return Ok(value);
        }
        let text = terms.text(cell);
        let stand_in = terms.compound("undecided", &[text]);
        self.undecided.entry(stand_in).or_insert_with(|| (cell.to_owned(), line));
        Ok(stand_in)
    }

    /// The value for each undecided cell's stand-in, once all cells have been read.
    pub fn finish(&mut self, terms: &mut Terms) -> ImportResult<HashMap<Value, Value>> {
        for cell in self.decided_early.iter().flatten() {
            self.separators.reading(cell, self.conventions.decimal_comma)?;
        }
        let mut undecided: Vec<_> = self.undecided.drain().collect();
        undecided.sort_by(|(_, a), (_, b)| (a.1, &a.0).cmp(&(b.1, &b.0)));
        let mut decided = HashMap::default();
        for (stand_in, (cell, line)) in undecided {
            let value = match self.of_type {
                CellType::Float => self.undecided_float(cell.trim(), line, terms),
                _ => self
                    .decide(&cell, line, terms)
                    .and_then(|value| value.ok_or_else(|| undecidable_date(&cell))),
            };
            decided.insert(stand_in, value.map_err(|problem| Problem { line, ..problem })?);
        }
        Ok(decided)
    }

    pub fn take_warning(&mut self) -> Option<Problem> {
        self.warning.take()
    }

    /// `None` if it is undecided.
    fn decide(&mut self, cell: &str, line: Option<u64>, terms: &mut Terms) -> ImportResult<Option<Value>> {
        match self.of_type {
            CellType::Text => Ok(Some(terms.text(cell))),
            CellType::Int => self.int(cell.trim(), terms).map(Some),
            CellType::Float => self.float(cell.trim(), terms),
            CellType::Date | CellType::Timestamp => self.date(cell, line, terms),
        }
    }

    fn int(&self, cell: &str, terms: &mut Terms) -> ImportResult<Value> {
        let Conventions { decimal_comma, limits, .. } = self.conventions;
        cell::int(cell, terms, &limits).or_else(|problem| {
            let plain =
                Amount::read(cell).and_then(|it| it.with_point(if decimal_comma { ',' } else { '.' }));
            // Programs that keep gaps in a column of integers write 7 as `7.0`.
            let whole = plain.as_deref().map(|it| it.split_once('.').unwrap_or((it, "")));
            match whole.filter(|(_, zeros)| zeros.len() < 3 && zeros.bytes().all(|digit| digit == b'0')) {
                Some((whole, _)) => cell::int(whole, terms, &limits),
                None => Err(suggest_missing(problem, cell)),
            }
        })
    }

    fn float(&mut self, cell: &str, terms: &mut Terms) -> ImportResult<Option<Value>> {
        if !cell::may_be_grouped(cell)
            && let Ok(x) = cell::float(cell)
        {
            self.separators.note(cell, '.');
            return Ok(Some(terms.float(x)));
        }
        let wrong = || suggest_missing(Problem::new(format!("{} is not a finite float", quote(cell))), cell);
        // `1,5e3` is no amount.
        let Some(amount) =
            Amount::read(cell).filter(|it| it.with_point('.').or(it.with_point(',')).is_some())
        else {
            return cell::float(&cell.replacen(',', ".", 1))
                .map(|x| Some(terms.float(x)))
                .map_err(|_| wrong());
        };
        let separator = if cell.contains(',') { ',' } else { '.' };
        let point = match amount.shown_point() {
            Some(point) => {
                self.separators.note(cell, point);
                point
            }
            None if !cell.contains(separator) => '.',
            None if self.separators.marks_decimals(separator) => {
                self.decided_early[usize::from(separator == ',')].get_or_insert_with(|| cell.to_owned());
                separator
            }
            None => return Ok(None),
        };
        cell::float(&amount.with_point(point).ok_or_else(wrong)?).map(|x| Some(terms.float(x)))
    }

    fn undecided_float(&mut self, cell: &str, line: Option<u64>, terms: &mut Terms) -> ImportResult<Value> {
        let Reading { point, doubt } = self.separators.reading(cell, self.conventions.decimal_comma)?;
        self.warning = self.warning.take().or(doubt.map(|doubt| Problem { line, ..doubt }));
        let plain = Amount::read(cell).and_then(|amount| amount.with_point(point));
        cell::float(plain.as_deref().unwrap_or(cell)).map(|x| terms.float(x))
    }

    fn date(&mut self, cell: &str, line: Option<u64>, terms: &mut Terms) -> ImportResult<Option<Value>> {
        let name = if self.of_type == CellType::Date { "date" } else { "timestamp" };
        let wrong = || suggest_missing(Problem::new(format!("{} is not a {name}", quote(cell))), cell);
        let spelled = Spelled::read(cell).ok_or_else(wrong)?;
        if spelled.has_short_year && self.warning.is_none() {
            let message = format!(
                "{} has a year of two digits, which was read as one from 19{FIRST_SHORT_YEAR} on",
                quote(cell)
            );
            self.warning = Some(
                Problem { line, ..Problem::new(message) }.help("write the years in full if some are earlier"),
            );
        }
        let Some(order) = self.order(&spelled, cell)? else { return Ok(None) };
        let text = match self.of_type {
            CellType::Date if !spelled.is_midnight() => {
                let problem =
                    Problem::new(format!("{} has a time of day, which a date would lose", quote(cell)));
                return Err(problem.help("give its column the type timestamp"));
            }
            CellType::Date => spelled.date(order).map(|date| date.to_string()),
            _ => spelled.timestamp(order),
        };
        Ok(Some(terms.text(&text.ok_or_else(wrong)?)))
    }

    fn order(&mut self, spelled: &Spelled, cell: &str) -> ImportResult<Option<DateOrder>> {
        let Some(separator) = spelled.separator.filter(|_| spelled.depends_on_order()) else {
            return Ok(Some(DateOrder::MonthFirst));
        };
        let known = self.orders.iter().find(|known| known.0 == separator);
        match (self.conventions.order, known, spelled.shown_order()) {
            (Some(given), ..) => Ok(Some(given)),
            (_, Some((_, order, earlier)), Some(shown)) if *order != shown => {
                let message =
                    format!("{} and {earlier} have the day and the month in different orders", quote(cell));
                Err(Problem::new(message).help("write all dates of the column in one order"))
            }
            (_, Some(&(_, order, _)), _) => Ok(Some(order)),
            (_, None, shown) => {
                self.orders.extend(shown.map(|order| (separator, order, quote(cell))));
                Ok(shown)
            }
        }
    }
}

fn undecidable_date(cell: &str) -> Problem {
    Problem::new(format!("no cell shows whether the day or the month comes first in {}", quote(cell)))
        .help("give dates=dmy if the day does, or dates=mdy if the month does")
}

fn suggest_missing(problem: Problem, cell: &str) -> Problem {
    if cell::resembles_gap(cell) {
        problem.help(format!("if it marks a gap, give missing={cell}"))
    } else {
        problem
    }
}
