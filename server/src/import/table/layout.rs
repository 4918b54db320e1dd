//! Works out from its first rows how a delimited file is laid out, and says where it had to guess.

use tabulog_engine::Columns;

use super::record::{Dialect, Quoting, Record};
use crate::import::cell::{CellType, detect};
use crate::import::problem::{Problem, counted, quote};
use crate::tuning;

/// What the format and the options say.
#[derive(Clone, Debug)]
pub(super) struct Hints {
    /// The format's separator, and its way of quoting.
    pub usual: Dialect,
    pub delimiter: Option<u8>,
    pub header: Option<bool>,
    pub arity: Option<usize>,
    /// Those of the relation, if it has names for them.
    pub columns: Option<Columns>,
}

#[derive(Debug)]
pub(super) struct Layout {
    pub dialect: Dialect,
    /// The cells in each row, or none if the sample has no row.
    pub width: Option<usize>,
    /// Each row ends with a separator, which makes no column.
    pub trailing_separator: bool,
    pub names: Vec<String>,
    /// The byte at which the data starts, after any title and header. `line` is the line of that byte.
    pub offset: usize,
    pub line: u64,
    pub warnings: Vec<Problem>,
}

/// A row of the sample that is not blank.
struct Row {
    record: Record,
    offset: usize,
    line: u64,
    after_blank: bool,
}

impl Layout {
    /// `sample` is whole lines from the start of the file, and `more` tells whether the file goes on.
    pub fn detect(sample: &str, more: bool, hints: &Hints) -> Layout {
        let declared = separator_line(sample).filter(|_| hints.usual.quoting != Quoting::None);
        let (offset, line) = declared.map_or((0, 1), |(_, bytes)| (bytes, 2));
        let mut layout = Layout {
            dialect: hints.usual,
            width: None,
            trailing_separator: false,
            names: Vec::new(),
            offset,
            line,
            warnings: Vec::new(),
        };
        match hints.delimiter.or(declared.map(|(delimiter, _)| delimiter)) {
            Some(delimiter) => layout.dialect.delimiter = delimiter,
            None => layout.choose_delimiter(sample, more),
        }
        let may_be_split_otherwise =
            hints.usual.quoting == Quoting::None && hints.delimiter.is_none() && hints.arity != Some(1);
        if may_be_split_otherwise
            && layout.warnings.is_empty()
            && !sample.contains('\t')
            && sample.contains([' ', ',', ';', '|'])
        {
            let help = "name another separator with delimiter=, or give arity=1 if that is meant";
            layout
                .warnings
                .push(Problem::new("no tab separates cells, so each line is one value").help(help));
        }
        let rows = layout.rows(sample, layout.dialect, more);
        let skipped = if hints.header == Some(false) { 0 } else { layout.skip_preamble(&rows) };
        if let Some((first, below)) = rows[skipped..].split_first() {
            layout.width = Some(first.record.len());
            layout.offset = first.offset;
            layout.line = first.line;
            let names = Columns::new(first.record.cells().map(str::trim));
            let has_known_names =
                hints.columns.as_ref().is_some_and(|known| known.places_of(&names).is_some());
            if hints.header.unwrap_or_else(|| has_known_names || layout.guess_header(first, below)) {
                layout.names = first.record.cells().map(|name| name.trim().to_owned()).collect();
                layout.offset += first.record.bytes;
                layout.line += first.record.lines;
            }
            layout.find_trailing_separator(&rows[skipped..], hints.arity);
        }
        layout
    }

    /// Spreadsheets separate with semicolons where the comma marks decimals.
    pub fn decimal_comma(&self) -> bool {
        self.dialect.delimiter == b';'
    }

    fn rows(&self, sample: &str, dialect: Dialect, more: bool) -> Vec<Row> {
        let mut offset = self.offset;
        let mut line = self.line;
        let mut after_blank = false;
        let mut rows = Vec::new();
        let mut record = Record::default();
        while offset < sample.len() && rows.len() < tuning::LAYOUT_SAMPLE_ROWS {
            if record.read(&sample[offset..], dialect, more) != Ok(true) {
                break;
            }
            let blank = record.is_blank(dialect);
            if !blank {
                rows.push(Row { record: record.clone(), offset, line, after_blank });
            }
            offset += record.bytes;
            line += record.lines;
            after_blank = blank;
        }
        rows
    }

    /// Takes the separator that gives the most rows of one width.
    fn choose_delimiter(&mut self, sample: &str, more: bool) {
        let usual = self.dialect;
        // Compared as tuples: first the number of rows that fit; then whether the separator accounts for the
        // file's commas; then whether it is the format's usual one.
        let fit = |delimiter: u8| {
            let present = memchr::memchr(delimiter, sample.as_bytes()).is_some();
            let rows =
                if present { self.rows(sample, Dialect { delimiter, ..usual }, more) } else { Vec::new() };
            let (width, count) = commonest_width(&rows);
            let decimals = |row: &Row| row.record.cells().all(|c| !c.contains(',') || is_number(c, true));
            let explains_commas = delimiter == b';' && rows.iter().all(decimals) || delimiter == b'\t';
            let score = if width > 1 && count * 2 >= rows.len() { count } else { 0 };
            (score, explains_commas, delimiter == usual.delimiter, delimiter)
        };
        let mut fits = [b',', b';', b'\t', b'|'].map(fit);
        let usual_fits = fits.iter().any(|&(score, _, is_usual, _)| is_usual && score > 0);
        if usual.delimiter == b'\t' && usual_fits {
            return;
        }
        fits.sort_unstable();
        let [.., (rival_score, _, _, rival), (score, explained, _, best)] = fits;
        if score == 0 {
            return;
        }
        let name = |delimiter: u8| quote(&char::from(delimiter).to_string());
        let help = "name the separator with delimiter=";
        if usual.quoting == Quoting::None {
            let message =
                format!("no tab separates cells, so each line is one value, {} and all", name(best));
            self.warnings.push(Problem::new(message).help(help));
            return;
        }
        self.dialect.delimiter = best;
        if usual.delimiter == b'\t' {
            let message = format!("the file has no tabs, so {} was taken as the separator", name(best));
            self.warnings.push(Problem::new(message).help(help));
        } else if rival_score == score && !explained {
            let message = format!("{} was taken as the separator, but {} fits too", name(best), name(rival));
            self.warnings.push(Problem::new(message).help(help));
        }
    }

    /// The number of rows above the header: a title, or details of an export set off by a blank row.
    fn skip_preamble(&mut self, rows: &[Row]) -> usize {
        let (width, _) = commonest_width(rows);
        let filled = |row: &Row| row.record.cells().filter(|cell| !cell.is_empty()).count();
        let columns = rows.iter().filter(|row| row.record.len() == width).map(filled).max().unwrap_or(0);
        let is_full = |row: &Row| row.record.len() == width && filled(row) + 1 >= columns && filled(row) > 1;
        let is_title = |row: &Row| {
            let opening = row.record.cells().next().unwrap_or_default();
            opening.starts_with('#') || filled(row) == 1 && !opening.is_empty() && !is_number(opening, true)
        };
        let is_header = |index: usize| {
            let above = &rows[..index];
            let row = &rows[index];
            let below = &rows[index + 1..];
            let narrow = |row: &Row| row.record.len() < width;
            let numbers_below = below.iter().any(|row| self.has_number(row));
            let set_off = row.after_blank && above.iter().all(|row| narrow(row) || filled(row) < columns);
            let titled = above.iter().all(|row| is_title(row) && (narrow(row) || numbers_below));
            is_full(row) && !self.has_number(row) && (set_off || titled)
        };
        if rows.first().is_none_or(|row| filled(row) == columns && row.record.len() == width) {
            return 0;
        }
        let Some(count) = (1..rows.len().min(tuning::PREAMBLE_ROWS + 1)).find(|&index| is_header(index))
        else {
            return 0;
        };
        let title = quote(rows[0].record.cells().next().unwrap_or_default());
        let message = format!("skipped {} above the header, starting with {title}", counted(count, "row"));
        self.warnings.push(Problem::new(message).at(rows[0].line).help("if that is data, give header=false"));
        count
    }

    fn has_number(&self, row: &Row) -> bool {
        row.record.cells().any(|cell| is_number(cell, self.decimal_comma()))
    }

    /// A first row with a number in it is data, and any other is the header.
    fn guess_header(&mut self, first: &Row, below: &[Row]) -> bool {
        let header = !self.has_number(first);
        let shown = quote(&first.record.cells().collect::<Vec<_>>().join(", "));
        let doubt = if header {
            let reason = "was taken as the header, though no row below it has a number either";
            let looks_alike = || {
                resembles_data(first, below)
                    .then_some("was taken as the header, though it looks like the rest")
            };
            (!below.iter().any(|row| self.has_number(row))).then_some(reason).or_else(looks_alike)
        } else {
            self.resembles_header(first, below).then_some("was taken as data since it has a number")
        };
        if let Some(doubt) = doubt {
            let help = "give header=true if it names the columns, or header=false if it is data";
            self.warnings
                .push(Problem::new(format!("the first row, {shown}, {doubt}")).at(first.line).help(help));
        }
        header
    }

    /// Whether a first row that has numbers still looks like a header: a column has text there and only
    /// numbers below, or its numbers are years, as in `id,2023,2024`.
    fn resembles_header(&self, first: &Row, below: &[Row]) -> bool {
        let number = |cell: &str| is_number(cell, self.decimal_comma());
        let year = |cell: &str| cell.parse().is_ok_and(|year: u32| (1800..2200).contains(&year));
        let all_below = |column: usize, test: &dyn Fn(&str) -> bool| {
            !below.is_empty() && below.iter().all(|row| row.record.cells().nth(column).is_some_and(test))
        };
        let cells = || first.record.cells().enumerate().take(tuning::LAYOUT_SAMPLE_ROWS);
        let named = cells().any(|(column, cell)| !number(cell) && all_below(column, &number));
        let dated = cells()
            .filter(|(_, cell)| number(cell))
            .all(|(column, cell)| year(cell) && all_below(column, &|cell| !year(cell)));
        named || dated && cells().any(|(_, cell)| !number(cell))
    }

    fn find_trailing_separator(&mut self, rows: &[Row], arity: Option<usize>) {
        let width = rows[0].record.len();
        if width < 2
            || arity == Some(width)
            || rows.iter().any(|row| row.record.cells().next_back() != Some(""))
        {
            return;
        }
        self.trailing_separator = !self.names.is_empty() || arity == Some(width - 1);
        if !self.trailing_separator {
            let message = "the rows end with a separator, which makes a last column of empty text";
            let help =
                format!("give arity={} to leave that column out, or arity={width} to keep it", width - 1);
            self.warnings.push(Problem::new(message).at(rows[0].line).help(help));
        }
    }
}

/// Whether a cell of a first row comes again in its column, or starts with a digit as all those below it do.
fn resembles_data(first: &Row, below: &[Row]) -> bool {
    let starts_with_digit = |cell: &str| {
        cell.trim_start_matches(['$', '€', '£', '-']).starts_with(|it: char| it.is_ascii_digit())
    };
    let mut cells = first
        .record
        .cells()
        .enumerate()
        .take(tuning::LAYOUT_SAMPLE_ROWS)
        .filter(|(_, cell)| !cell.is_empty());
    cells.any(|(column, cell)| {
        let mut others =
            below.iter().filter_map(|row| row.record.cells().nth(column)).filter(|it| !it.is_empty());
        let is_alike = |other: &str| {
            starts_with_digit(other) && other.len().abs_diff(cell.len()) <= 2 && !is_number(other, true)
        };
        others.any(|other| other == cell || (starts_with_digit(cell) && is_alike(other)))
    })
}

fn is_number(cell: &str, decimal_comma: bool) -> bool {
    detect(cell, decimal_comma) != CellType::Text
}

/// Excel's `sep=;` line: its separator and its length.
fn separator_line(sample: &str) -> Option<(u8, usize)> {
    let (line, _) = sample.split_once('\n')?;
    let (key, rest) = line.trim_matches('"').as_bytes().split_at_checked(4)?;
    let &delimiter = rest.first()?;
    let only_separators = (delimiter.is_ascii_punctuation() || delimiter == b'\t')
        && delimiter != b'"'
        && rest.iter().all(|&byte| byte == delimiter);
    (key.eq_ignore_ascii_case(b"sep=") && only_separators).then_some((delimiter, line.len() + 1))
}

/// The commonest number of cells in a row, and how many rows have it. The wider wins a tie.
fn commonest_width(rows: &[Row]) -> (usize, usize) {
    let mut widths: Vec<usize> = rows.iter().map(|row| row.record.len()).collect();
    widths.sort_unstable();
    let runs = widths.chunk_by(|a, b| a == b).map(|run| (run[0], run.len()));
    runs.max_by_key(|&(_, count)| count).unwrap_or((0, 0))
}
