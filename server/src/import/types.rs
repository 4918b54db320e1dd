//! Which type each column of a file gets: from the option `types`, or else from the relation's declaration.

use tabulog_engine::souffle::{Representation, Signature};
use tabulog_engine::{ColumnType, Columns, Terms, Value, View};

use super::calendar::DateOrder;
use super::cell::{self, CellType};
use super::problem::{ImportResult, Problem, counted, quote};
use super::sink::{Column, Sink};
use super::typed::{Conventions, TypedColumn};

/// `None` leaves a column to detection.
pub(super) type CellTypes = Vec<Option<CellType>>;

#[derive(Clone, Default)]
pub(super) struct TypeRules {
    /// One for each column, or none.
    pub by_position: CellTypes,
    by_name: Vec<(String, Option<CellType>)>,
    /// The relation's, with their declared types.
    pub columns: Option<Columns>,
    declared: CellTypes,
    /// The spellings of the missing value, beside the empty cell.
    pub missing: Vec<String>,
    pub order: Option<DateOrder>,
}

impl TypeRules {
    /// From the options of these names.
    pub fn new(types: Option<&str>, missing: Option<&str>, dates: Option<&str>) -> ImportResult<TypeRules> {
        let mut rules = TypeRules::default();
        for item in types.into_iter().flat_map(|list| list.split(',')) {
            match item.rsplit_once(':') {
                Some((name, of_type)) => {
                    rules.by_name.push((name.trim().to_owned(), cell::parse_type(of_type)?))
                }
                None => rules.by_position.push(cell::parse_type(item)?),
            }
        }
        if !rules.by_name.is_empty() && !rules.by_position.is_empty() {
            return Err(Problem::option("types= has some types with a column's name and some without")
                .help("name each, as in types=due_date:date,amount:float"));
        }
        rules.missing =
            missing.into_iter().flat_map(|list| list.split(',')).map(|it| it.trim().to_owned()).collect();
        rules.missing.sort();
        rules.order = match dates {
            None => None,
            Some("dmy") => Some(DateOrder::DayFirst),
            Some("mdy") => Some(DateOrder::MonthFirst),
            Some(other) => {
                return Err(Problem::option(format!("unknown order of dates {}", quote(other)))
                    .help("give dates=dmy or dates=mdy"));
            }
        };
        Ok(rules)
    }

    pub fn declare(&mut self, columns: Option<Columns>, signature: Option<&Signature>) {
        let of_souffle = |(_, representation)| match representation {
            Representation::Number | Representation::Unsigned => Some(CellType::Int),
            Representation::Float => Some(CellType::Float),
            Representation::Symbol => Some(CellType::Text),
            Representation::Record | Representation::Sum => None,
        };
        let own = |of_type| match of_type {
            ColumnType::Int => CellType::Int,
            ColumnType::Float => CellType::Float,
            ColumnType::Date => CellType::Date,
            ColumnType::Timestamp => CellType::Timestamp,
            _ => CellType::Text,
        };
        self.declared = match signature {
            Some(signature) => signature.columns().map(of_souffle).collect(),
            None => columns.iter().flat_map(Columns::as_slice).map(|it| it.of_type.map(own)).collect(),
        };
        self.columns = columns;
    }

    #[inline]
    pub fn is_missing(&self, cell: &str) -> bool {
        cell.is_empty()
            || (!self.missing.is_empty() && self.missing.binary_search_by(|it| it.as_str().cmp(cell)).is_ok())
    }

    /// For the columns of a file, which may have names.
    pub fn of_file(&self, columns: &[Column]) -> ImportResult<CellTypes> {
        let (arity, header) = (columns.len(), Column::header(columns));
        if !self.by_position.is_empty() && self.by_position.len() != arity {
            let (given, found) = (counted(self.by_position.len(), "type"), counted(arity, "column"));
            return Err(Problem::new(format!("types= gives {given}, but the file has {found}")));
        }
        // For each of the file's columns, the relation's that it goes to.
        let by_name =
            self.columns.as_ref().zip(header.as_ref()).and_then(|(own, header)| own.places_of(header));
        let by_position = || (0..arity).filter(|_| self.declared.len() == arity).collect();
        let places: Vec<usize> = by_name.unwrap_or_else(by_position);
        let declared = |column: usize| *self.declared.get(*places.get(column)?)?;
        let given = |column: usize| self.by_position.get(column).copied().flatten();
        let mut types: CellTypes = (0..arity).map(|column| given(column).or(declared(column))).collect();
        for (name, of_type) in &self.by_name {
            let in_relation = || {
                self.columns
                    .as_ref()?
                    .position(name)
                    .and_then(|it| places.iter().position(|&place| place == it))
            };
            let unknown = || {
                let help = header.as_ref().or(self.columns.as_ref()).map(|names| names.suggest(name));
                Problem::new(format!("types= names the column {}, which the file does not have", quote(name)))
                    .help(help.unwrap_or_else(|| {
                        "the file has no header, so give a type for each column".to_owned()
                    }))
            };
            types[header
                .as_ref()
                .and_then(|it| it.position(name))
                .or_else(in_relation)
                .ok_or_else(unknown)?] = *of_type;
        }
        Ok(types)
    }

    /// Converts the values of a format that has types of its own, as if each were a cell.
    pub fn apply(
        &self,
        sink: &mut Sink,
        conventions: Conventions,
        terms: &mut Terms,
    ) -> ImportResult<Vec<Problem>> {
        let mut warnings = Vec::new();
        for (index, of_type) in self.of_file(&sink.columns)?.into_iter().enumerate() {
            let mut typed = of_type.map(|of_type| TypedColumn::new(of_type, conventions));
            if typed.is_none() && self.missing.is_empty() {
                continue;
            }
            for (row, value) in sink.rows.column_mut(index).enumerate() {
                *value = self.convert(*value, typed.as_mut(), terms).map_err(|problem| {
                    Problem { message: format!("row {}: {}", row + 1, problem.message), ..problem }
                        .in_column(&sink.columns[index], index)
                })?;
            }
            if let Some(typed) = &mut typed {
                warnings.extend(settle(typed, sink, index, terms)?);
            }
        }
        Ok(warnings)
    }

    fn convert(
        &self,
        value: Value,
        typed: Option<&mut TypedColumn>,
        terms: &mut Terms,
    ) -> ImportResult<Value> {
        let of_type = typed.as_ref().map(|typed| typed.of_type);
        let cell = match (terms.view(value), of_type) {
            (View::Text(text), _) if self.is_missing(text) => return Ok(terms.text("")),
            // JSON's `null` is that text, unless its column is to have no texts.
            (View::Text("null"), Some(of_type)) if of_type != CellType::Text => return Ok(terms.text("")),
            (View::Text(_), None | Some(CellType::Text)) => return Ok(value),
            (View::Int(n), _) if self.missing.iter().any(|marker| spells_integer(marker, n)) => {
                return Ok(terms.text(""));
            }
            (View::Float(x), _) if self.missing.iter().any(|marker| marker.parse() == Ok(x)) => {
                return Ok(terms.text(""));
            }
            (View::Int(_), Some(CellType::Int)) | (View::Float(_), Some(CellType::Float)) => {
                return Ok(value);
            }
            (View::Text(text), _) => text.to_owned(),
            (View::Int(_) | View::BigInt(_) | View::Float(_), _) => {
                let mut text = String::new();
                terms.write(value, &mut text, usize::MAX).expect("there is no limit");
                text
            }
            (_, None) => return Ok(value),
            (_, Some(_)) => {
                return Err(Problem::new("a list or an object stands where a single value is wanted"));
            }
        };
        match typed {
            _ if self.is_missing(&cell) => Ok(terms.text("")),
            Some(typed) => typed.read(&cell, None, terms),
            None => Ok(value),
        }
    }
}

/// Formats differ in whether they keep -999 as an integer or as a float.
fn spells_integer(marker: &str, n: i64) -> bool {
    let digits = marker.strip_suffix(".0").unwrap_or(marker);
    digits.parse() == Ok(n) && digits == n.to_string()
}

/// Once a typed column is read: gives its undecided cells their values. It may have a warning.
pub(super) fn settle(
    typed: &mut TypedColumn,
    sink: &mut Sink,
    index: usize,
    terms: &mut Terms,
) -> ImportResult<Option<Problem>> {
    let column = &mut sink.columns[index];
    column.given_type = Some(typed.of_type.name());
    let decided = typed.finish(terms).map_err(|problem| problem.in_column(column, index))?;
    if !decided.is_empty() {
        sink.rows.column_mut(index).for_each(|value| *value = decided.get(value).copied().unwrap_or(*value));
    }
    Ok(typed.take_warning().map(|problem| problem.in_column(column, index)))
}
