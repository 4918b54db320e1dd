//! Works out the memory that the library will take for a workbook, before it is let near it.

use std::io::{self, BufReader, Cursor, Read};

use quick_xml::events::{BytesStart, Event};
use zip::ZipArchive;

use crate::import::problem::{ImportResult, Problem};
use crate::import::unpacked::Unpacked;
use crate::import::worker::Outbox;

/// The library keeps every cell of an .xls or .ods sheet, the empty ones too, and copies them once.
const CELL_BYTES: usize = 2 * size_of::<calamine::Data>();

#[derive(Clone, Copy)]
pub(super) enum Kind {
    Xlsx,
    Xlsb,
    Xls,
    Ods,
}

pub(super) fn damaged(cause: impl ToString) -> Problem {
    Problem::new(format!("the workbook is damaged or cut short: {:.200}", cause.to_string()))
}

fn encrypted() -> Problem {
    Problem::new("the workbook is encrypted").help("save it without a password")
}

/// The kind of the workbook, and the memory that was reserved for opening it.
pub(super) fn reserve(
    file: &[u8],
    unpacked: Unpacked,
    outbox: &Outbox<String>,
) -> ImportResult<(Kind, usize)> {
    let (kind, bytes) = match file {
        [b'P', b'K', ..] => of_archive(file, unpacked, outbox)?,
        [0xd0, 0xcf, 0x11, 0xe0, ..] => (Kind::Xls, of_xls(file)?),
        _ => {
            let problem = Problem::new("this is not an Excel or OpenDocument workbook");
            return Err(problem.help("if it is text under another name, give format=csv"));
        }
    };
    outbox.reserve(bytes).map(|()| (kind, bytes))
}

fn of_archive(file: &[u8], mut unpacked: Unpacked, outbox: &Outbox<String>) -> ImportResult<(Kind, usize)> {
    let mut archive = ZipArchive::new(Cursor::new(file)).map_err(damaged)?;
    let mut bytes = 0_usize;
    for index in 0..archive.len() {
        let size =
            usize::try_from(archive.by_index_raw(index).map_err(damaged)?.size()).unwrap_or(usize::MAX);
        unpacked.add(size)?;
        bytes = bytes.saturating_add(size);
    }
    outbox.reserve(bytes)?;
    // The sizes were only claims so far. Reading to the end also checks each part's checksum.
    for index in 0..archive.len() {
        let part = archive.by_index(index).map_err(damaged)?;
        let size = part.size();
        if io::copy(&mut part.take(size.saturating_add(1)), &mut io::sink()).map_err(damaged)? != size {
            return Err(damaged("a part does not unpack to the size that it claims"));
        }
    }
    let manifest =
        archive.by_name("META-INF/manifest.xml").ok().and_then(|part| io::read_to_string(part).ok());
    if manifest.is_some_and(|manifest| manifest.contains("manifest:encryption-data")) {
        Err(encrypted())
    } else if archive.index_for_name("xl/workbook.bin").is_some() {
        Ok((Kind::Xlsb, bytes))
    } else if let Ok(content) = archive.by_name("content.xml") {
        Ok((Kind::Ods, bytes.saturating_add(of_ods(content)?)))
    } else {
        Ok((Kind::Xlsx, bytes))
    }
}

/// A few bytes of OpenDocument can repeat a cell millions of times.
fn of_ods(content: impl Read) -> ImportResult<usize> {
    let number = |element: &BytesStart<'_>, name: &str| {
        let attribute = element.try_get_attribute(name).ok().flatten();
        attribute.and_then(|it| it.value.parse::<u32>().ok()).map_or(1, |count| count as usize)
    };
    let (mut reader, mut buffer) = (quick_xml::Reader::from_reader(BufReader::new(content)), Vec::new());
    let (mut sheets, mut rows, mut columns) = (Sheets::default(), 0..0, 0..0);
    let mut text_bytes = 0_usize;
    loop {
        buffer.clear();
        let mut written = 0;
        match reader.read_event_into(&mut buffer).map_err(damaged)? {
            Event::Start(element) | Event::Empty(element) => match element.name().as_ref() {
                "table:table" => {
                    sheets.begin();
                    rows = 0..0;
                }
                "table:table-row" => {
                    rows = rows.end..rows.end + number(&element, "table:number-rows-repeated");
                    columns = 0..0;
                }
                "table:table-cell" | "table:covered-table-cell" => {
                    columns = columns.end..columns.end + number(&element, "table:number-columns-repeated");
                    let mut attributes = element.attributes();
                    if attributes.with_checks(false).flatten().any(|it| {
                        it.key.as_ref().starts_with("office:") || it.key.as_ref() == "table:formula"
                    }) {
                        sheets.reach(rows.end, columns.end);
                        written = element.len();
                    }
                }
                "text:s" => written = number(&element, "text:c"),
                _ => {}
            },
            Event::Text(text) => written = text.len(),
            Event::CData(text) => written = text.len(),
            Event::Eof => return Ok(sheets.bytes().saturating_add(text_bytes)),
            _ => {}
        }
        text_bytes =
            text_bytes.saturating_add(written.saturating_mul(rows.len()).saturating_mul(columns.len()));
    }
}

/// Two cells of an .xls file can span a sheet.
fn of_xls(file: &[u8]) -> ImportResult<usize> {
    const START_OF_SHEET: u16 = 0x0809;
    const PASSWORD: u16 = 0x002f;
    const ROW_OF_NUMBERS: u16 = 0x00bd;
    /// The other records that start with a row and a column: formulas, texts, numbers and truth values.
    const CELLS: [u16; 7] = [0x0006, 0x00d6, 0x00fd, 0x0203, 0x0204, 0x0205, 0x027e];

    let mut container = cfb::CompoundFile::open(Cursor::new(file)).map_err(damaged)?;
    if container.exists("EncryptedPackage") {
        return Err(encrypted());
    }
    let name = if container.exists("Workbook") { "Workbook" } else { "Book" };
    let mut stream = Vec::new();
    container
        .open_stream(name)
        .map_err(damaged)?
        .take(file.len() as u64)
        .read_to_end(&mut stream)
        .map_err(damaged)?;
    let word = |at: usize| Some(u16::from_le_bytes(*stream.get(at..)?.first_chunk()?));
    let (mut sheets, mut at) = (Sheets::default(), 0);
    while let (Some(kind), Some(length)) = (word(at), word(at + 2).map(usize::from)) {
        let [row, column] = [at + 4, at + 6].map(|at| usize::from(word(at).unwrap_or(0)));
        match kind {
            PASSWORD => return Err(encrypted()),
            START_OF_SHEET => sheets.begin(),
            ROW_OF_NUMBERS => sheets.reach(row + 1, column + length / 6),
            _ if CELLS.contains(&kind) => sheets.reach(row + 1, column + 1),
            _ => {}
        }
        at += 4 + length;
    }
    Ok(sheets.bytes().saturating_add(2 * file.len()))
}

/// Adds up the areas that the cells of each sheet span.
#[derive(Default)]
struct Sheets {
    earlier_bytes: usize,
    rows: usize,
    columns: usize,
}

impl Sheets {
    fn begin(&mut self) {
        *self = Sheets { earlier_bytes: self.bytes(), rows: 0, columns: 0 };
    }

    fn reach(&mut self, rows: usize, columns: usize) {
        self.rows = self.rows.max(rows);
        self.columns = self.columns.max(columns);
    }

    fn bytes(&self) -> usize {
        self.earlier_bytes.saturating_add(self.rows.saturating_mul(self.columns).saturating_mul(CELL_BYTES))
    }
}
