//! The type of one cell of a delimited file. Each is typed alone, so that a value is the same in every file.

use tabulog_engine::{BigInt, Limits, Terms, Value};

use super::problem::{ImportResult, Problem, quote};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum CellType {
    Text,
    Int,
    Float,
    Date,
    Timestamp,
}

impl CellType {
    const ALL: [CellType; 5] = [Self::Text, Self::Int, Self::Float, Self::Date, Self::Timestamp];

    pub fn name(self) -> &'static str {
        ["text", "int", "float", "date", "timestamp"][self as usize]
    }
}

/// Reads one type of the option `types`. `auto` leaves a column to detection.
pub(super) fn parse_type(name: &str) -> ImportResult<Option<CellType>> {
    let is_named = |known: &str| name.trim().eq_ignore_ascii_case(known);
    match CellType::ALL.into_iter().find(|it| is_named(it.name())) {
        None if !is_named("auto") => Err(Problem::option(format!("unknown type {}", quote(name)))
            .help("give text, int, float, date, timestamp or auto for each column, with commas between")),
        found => Ok(found),
    }
}

/// Whether people write this for a value that is missing.
pub(super) fn resembles_gap(cell: &str) -> bool {
    const MARKERS: [&str; 11] = ["na", "n/a", "#n/a", "n.a.", "null", "\\n", "none", "nan", "-", "?", "."];
    MARKERS.iter().any(|marker| cell.eq_ignore_ascii_case(marker))
}

/// The type of a cell by its looks. An integer has no `+` and no leading zero, and a float is digits on both
/// sides of a point. All else, such as `007` or `1e5`, is text.
pub(super) fn detect(cell: &str, decimal_comma: bool) -> CellType {
    let unsigned = cell.strip_prefix('-').unwrap_or(cell).as_bytes();
    let digits = unsigned.iter().take_while(|byte| byte.is_ascii_digit()).count();
    if digits == 0 || digits > 1 && unsigned[0] == b'0' {
        return CellType::Text;
    }
    match &unsigned[digits..] {
        [] if cell != "-0" => CellType::Int,
        [point, fraction @ ..] if *point == b'.' || decimal_comma && *point == b',' => {
            let plain = !fraction.is_empty() && fraction.iter().all(u8::is_ascii_digit);
            if plain { CellType::Float } else { CellType::Text }
        }
        _ => CellType::Text,
    }
}

/// Whether a person would take this text for a quantity: `1.5e3`, `1,234.5`, `1 234,5`, `12,5`.
pub(super) fn resembles_number(cell: &str) -> bool {
    let unsigned = cell.strip_prefix(['-', '−']).unwrap_or(cell);
    if let Some(amount) = unsigned.strip_prefix(['$', '€', '£']) {
        return detect(amount, true) != CellType::Text
            || (!amount.starts_with(['$', '€', '£', '-', '−']) && resembles_number(amount));
    }
    if !unsigned.starts_with(|c: char| c.is_ascii_digit()) {
        return false;
    }
    // This is asked of every date and every id that starts with a digit, and most end here.
    if let Some(mark) =
        unsigned.bytes().find(|it| it.is_ascii() && !matches!(it, b'0'..=b'9' | b',' | b'.' | b'\'' | b' '))
    {
        return matches!(mark, b'e' | b'E')
            && unsigned.contains(['.', '+', '-'])
            && unsigned.parse::<f64>().is_ok();
    }
    let digits = |group: &str| !group.is_empty() && group.bytes().all(|byte| byte.is_ascii_digit());
    let grouped = |whole: &str, point: char| {
        let mut groups = whole.split(|c| c != point && ",.' \u{a0}\u{202f}".contains(c));
        let leading = groups.next().is_some_and(|first| digits(first) && first.len() <= 3);
        leading && !digits(whole) && groups.all(|group| digits(group) && group.len() == 3)
    };
    ['.', ','].into_iter().any(|point| match unsigned.split_once(point) {
        Some((whole, fraction)) => {
            digits(fraction) && (point == ',' && digits(whole) || grouped(whole, point))
        }
        None => grouped(unsigned, point),
    })
}

/// Whether the separator in a number like `1,234` or `1.234` could mark thousands as well as decimals.
pub(super) fn may_be_grouped(number: &str) -> bool {
    let unsigned = number.trim_start_matches(['-', '+']);
    let parts = unsigned.split_once(['.', ',']);
    parts.is_some_and(|(whole, fraction)| whole.len() <= 3 && whole != "0" && fraction.len() == 3)
}

pub(super) fn int(cell: &str, terms: &mut Terms, limits: &Limits) -> ImportResult<Value> {
    if let Ok(n) = cell.parse() {
        return Ok(terms.int(n));
    }
    let digits = cell.strip_prefix(['-', '+']).unwrap_or(cell);
    if digits.is_empty() || !digits.bytes().all(|byte| byte.is_ascii_digit()) {
        return Err(Problem::new(format!("{} is not an integer", quote(cell))));
    }
    // Parsing takes quadratic time, so a number that is far too long is refused first. Each digit adds more
    // than three bits.
    let number = (digits.len() as u64 * 3 <= limits.integer_bits).then(|| cell.parse::<BigInt>().ok());
    match number.flatten().filter(|n| n.bits() <= limits.integer_bits) {
        Some(n) => Ok(terms.big_int(n)),
        None => Err(Problem::too_large(format!("an integer has over {} bits", limits.integer_bits))
            .help("read its column as text with types=")),
    }
}

pub(super) fn float(cell: &str) -> ImportResult<f64> {
    let finite = cell.parse().ok().filter(|x: &f64| x.is_finite());
    finite.ok_or_else(|| Problem::new(format!("{} is not a finite float", quote(cell))))
}
