//! Excel and OpenDocument workbooks. One sheet is turned into CSV, so that titles, headers and types are found as
//! they are in any other table.

mod footprint;
mod sheet;

use std::io::Cursor;

use bytes::Bytes;
use calamine::{Data, DataRef, Ods, Reader, SheetType, SheetVisible, Sheets, Xls, Xlsb, Xlsx};

use self::footprint::{Kind, damaged};
use self::sheet::Sheet;
use super::problem::{ImportResult, Problem, listed, quote};
use super::unpacked::Unpacked;
use super::worker::Worker;

/// Starts to read the sheet `wanted`, or else the first. The worker's pieces are CSV.
pub(super) fn start(file: Bytes, wanted: Option<String>, unpacked: Unpacked) -> ImportResult<Worker<String>> {
    Worker::start(move |outbox| {
        let (kind, library_bytes) = footprint::reserve(&file, unpacked, outbox)?;
        let file = Cursor::new(&file[..]);
        let mut workbook = match kind {
            Kind::Xlsx => Sheets::Xlsx(Xlsx::new(file).map_err(damaged)?),
            Kind::Xlsb => Sheets::Xlsb(Xlsb::new(file).map_err(damaged)?),
            Kind::Xls => Sheets::Xls(Xls::new(file).map_err(damaged)?),
            Kind::Ods => Sheets::Ods(Ods::new(file).map_err(damaged)?),
        };
        let (name, guess) = choose(workbook.sheets_metadata(), wanted)?;
        let mut sheet = Sheet::new(unpacked, outbox, library_bytes);
        read_cells(&mut workbook, &name, &mut sheet)?;
        Ok(guess.into_iter().chain(sheet.send()?).collect())
    })
}

/// The name of the sheet to read, with a warning if it was a guess.
fn choose(sheets: &[calamine::Sheet], wanted: Option<String>) -> ImportResult<(String, Option<Problem>)> {
    let is_offered = |sheet: &&calamine::Sheet| {
        sheet.typ == SheetType::WorkSheet && (wanted.is_some() || sheet.visible == SheetVisible::Visible)
    };
    let names: Vec<&str> = sheets.iter().filter(is_offered).map(|sheet| &*sheet.name).collect();
    let help = format!("its sheets are {}; pick one with sheet=", listed(&names));
    match (wanted, &names[..]) {
        (Some(wanted), _) if names.contains(&&*wanted) => Ok((wanted, None)),
        (Some(wanted), _) => {
            Err(Problem::option(format!("the workbook has no sheet {}", quote(&wanted))).help(help))
        }
        (None, []) => Err(Problem::new("the workbook has no visible sheet of cells")),
        (None, &[only]) => Ok((only.to_owned(), None)),
        (None, &[first, ..]) => {
            let guess = Problem::new(format!("only the first sheet, {}, was read", quote(first)));
            Ok((first.to_owned(), Some(guess.help(help))))
        }
    }
}

fn read_cells(workbook: &mut Sheets<Cursor<&[u8]>>, name: &str, sheet: &mut Sheet<'_>) -> ImportResult<()> {
    match workbook {
        Sheets::Xlsx(workbook) => {
            let mut cells = workbook.worksheet_cells_reader(name).map_err(damaged)?;
            while let Some(cell) = cells.next_cell().map_err(damaged)? {
                sheet.add(cell.get_position(), cell.get_value())?;
            }
        }
        Sheets::Xlsb(workbook) => {
            let mut cells = workbook.worksheet_cells_reader(name).map_err(damaged)?;
            while let Some(cell) = cells.next_cell().map_err(damaged)? {
                sheet.add(cell.get_position(), cell.get_value())?;
            }
        }
        // The library cannot stream the other kinds.
        workbook => {
            let range = workbook.worksheet_range(name).map_err(damaged)?;
            let (top, left) = range.start().unwrap_or_default();
            for (row, column, value) in range.used_cells() {
                sheet.add((top + row as u32, left + column as u32), &borrowed(value))?;
            }
        }
    }
    Ok(())
}

fn borrowed(value: &Data) -> DataRef<'_> {
    match value {
        Data::Empty => DataRef::Empty,
        Data::Int(n) => DataRef::Int(*n),
        Data::Float(x) => DataRef::Float(*x),
        Data::Bool(truth) => DataRef::Bool(*truth),
        Data::String(text) => DataRef::SharedString(text),
        Data::DurationIso(text) => DataRef::DurationIso(text.clone()),
        Data::DateTime(moment) => DataRef::DateTime(*moment),
        Data::DateTimeIso(text) => DataRef::DateTimeIso(text.clone()),
        Data::Error(error) => DataRef::Error(error.clone()),
    }
}
