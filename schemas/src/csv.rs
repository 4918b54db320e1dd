//! How a text is written as a cell of CSV or TSV, by the server and by the command line alike.

/// Appends `text` as one cell. With `guard`, a text that a spreadsheet would run as a formula gets an
/// apostrophe before it, which keeps it text there.
///
/// A `csv` writer quotes all cells or only those that it must. This one quotes some more: spreadsheets
/// of some countries split at semicolons and tabs, and importers trim spaces and skip empty rows.
pub fn write_csv_cell(text: &str, delimiter: u8, guard: bool, out: &mut Vec<u8>) {
    let is_formula = text.starts_with(['\t', '\r']) || text.trim_start().starts_with(['=', '+', '-', '@']);
    let apostrophe = (guard && is_formula).then_some(b'\'');
    let is_special = |byte| byte == delimiter || matches!(byte, b'"' | b'\n' | b'\r' | b';' | b'\t');
    if !text.is_empty() && text.trim().len() == text.len() && !text.bytes().any(is_special) {
        out.extend(apostrophe);
        out.extend_from_slice(text.as_bytes());
        return;
    }
    out.push(b'"');
    out.extend(apostrophe);
    let start = out.len();
    out.resize(start + text.len() + text.matches('"').count(), 0);
    csv_core::quote(text.as_bytes(), &mut out[start..], b'"', b'"', true);
    out.push(b'"');
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_csv_reader_gets_every_short_text_back() {
        let letters = ["", "a", "é", " ", ",", ";", "\t", "\"", "\n", "\r", "=", "+", "'"];
        for text in letters.map(|a| letters.map(|b| letters.map(|c| [a, b, c].concat()))).concat().concat() {
            for (delimiter, guard) in [(b',', false), (b'\t', false), (b',', true)] {
                let (mut line, mut cell) = (Vec::new(), [0; 16]);
                write_csv_cell(&text, delimiter, guard, &mut line);
                line.push(b'\n');
                let mut reader = csv_core::ReaderBuilder::new().delimiter(delimiter).build();
                let (result, _, length) = reader.read_field(&line, &mut cell);
                assert_eq!(result, csv_core::ReadFieldResult::Field { record_end: true }, "{text:?}");
                let cell = str::from_utf8(&cell[..length]).unwrap();
                assert!(cell == text || guard && cell == format!("'{text}"), "{text:?}");
                assert!(!guard || !cell.trim_start().starts_with(['=', '+']), "{text:?}");
            }
        }
    }
}
