//! The pages of one column in one row group, and the memory that reading them takes.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use bytes::Bytes;
use parquet::basic::Compression;
use parquet::column::page::{Page, PageMetadata, PageReader};
use parquet::errors::ParquetError;
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::schema::types::ColumnDescPtr;

use super::fault::{carried, damaged, unsupported};
use super::page::{PackedPage, Role};
use crate::import::problem::{ImportResult, Problem};

/// The most that one entry takes while it is decoded.
const ENTRY_BYTES: usize = 48;

/// The bytes that pages may still take in the current batch of rows. All columns share it.
pub(super) type Allowance = Arc<AtomicUsize>;

#[derive(Clone)]
pub(super) struct Chunk {
    pub column: ColumnDescPtr,
    pub codec: Compression,
    pub dictionary: Option<PackedPage>,
    pub pages: VecDeque<PackedPage>,
    /// What the pages unpack to, with their headers.
    pub unpacked_bytes: usize,
}

impl Chunk {
    /// Reads only the headers of the pages. Each page is unpacked in one step, so `max_page_bytes` bounds it.
    pub fn locate(
        file: &Bytes,
        described: &ColumnChunkMetaData,
        max_page_bytes: usize,
    ) -> ImportResult<Chunk> {
        if described.file_path().is_some_and(|path| !path.is_empty()) {
            return Err(unsupported("data that lies in another file"));
        }
        let (column, codec) = (described.column_descr_ptr(), described.compression());
        let mut chunk = Chunk { column, codec, dictionary: None, pages: VecDeque::new(), unpacked_bytes: 0 };
        // Some writers give 0 for a dictionary that is not there, and some a wrong size for the chunk.
        let start = described.dictionary_page_offset().filter(|&offset| offset > 0);
        let mut at = usize::try_from(start.unwrap_or(described.data_page_offset())).unwrap_or(usize::MAX);
        let mut entries_left = described.num_values();
        while entries_left > 0 {
            let page = PackedPage::read(file, at);
            let (page, next) = page.ok_or_else(|| damaged(format!("no page can be read at byte {at}")))?;
            if page.unpacked_bytes > max_page_bytes {
                let limit = max_page_bytes >> 20;
                return Err(Problem::too_large(format!("a page unpacks to more than {limit} MB")));
            }
            chunk.unpacked_bytes += page.unpacked_bytes.max(next - at);
            at = next;
            match page.role {
                Role::Dictionary if chunk.dictionary.is_some() || page.count / 8 > page.unpacked_bytes => {
                    return Err(damaged("a dictionary is repeated, or claims more values than it has"));
                }
                Role::Dictionary => chunk.dictionary = Some(page),
                Role::Data | Role::DataV2 if page.uses_dictionary() && chunk.dictionary.is_none() => {
                    return Err(damaged("a page uses a dictionary that is not there"));
                }
                Role::Data | Role::DataV2 if page.count > 0 => {
                    entries_left -= page.count as i64;
                    chunk.pages.push_back(page);
                }
                _ => {}
            }
        }
        Ok(chunk)
    }

    pub fn entries(&self) -> usize {
        self.pages.iter().map(|page| page.count).sum()
    }

    /// The memory that reading it takes, one page at a time.
    pub fn working_bytes(&self) -> usize {
        let largest = self.pages.iter().map(|page| self.cost(page)).max().unwrap_or(0);
        let dictionary = self.dictionary.as_ref().map_or(0, |page| self.cost(page));
        largest + dictionary + self.pages.len() * size_of::<PackedPage>()
    }

    fn cost(&self, page: &PackedPage) -> usize {
        // A single row of a list may have all the entries of a page.
        let is_decoded_at_once = page.role == Role::Dictionary || self.column.max_rep_level() > 0;
        let entry_bytes = match is_decoded_at_once {
            true => ENTRY_BYTES,
            false if page.has_delta_lengths() => 2 * size_of::<i32>(),
            false => 0,
        };
        page.unpacked_bytes + page.count * entry_bytes
    }
}

/// Hands the library one page after another.
pub(super) struct Pages {
    /// A page to go before those of the chunk.
    pub first: Option<Page>,
    pub chunk: Chunk,
    pub allowance: Allowance,
}

impl Iterator for Pages {
    type Item = Result<Page, ParquetError>;

    fn next(&mut self) -> Option<Self::Item> {
        if let Some(first) = self.first.take() {
            return Some(Ok(first));
        }
        let page = self.chunk.dictionary.take().or_else(|| self.chunk.pages.pop_front())?;
        let spend = |left: usize| left.checked_sub(self.chunk.cost(&page));
        let unpacked = match self.allowance.fetch_update(Ordering::Relaxed, Ordering::Relaxed, spend) {
            Ok(_) => page.unpack(self.chunk.codec, &self.chunk.column),
            Err(_) => Err(Problem::too_large("a few rows unpack to more than one value may take")),
        };
        Some(unpacked.map_err(carried))
    }
}

impl PageReader for Pages {
    fn get_next_page(&mut self) -> Result<Option<Page>, ParquetError> {
        self.next().transpose()
    }

    fn peek_next_page(&mut self) -> Result<Option<PageMetadata>, ParquetError> {
        let is_dict = self.first.is_some() || self.chunk.dictionary.is_some();
        // Without a number of rows, the library allows for a row that goes on in the next page.
        Ok(self.chunk.pages.front().map(|page| PageMetadata {
            num_rows: None,
            num_levels: Some(page.count),
            is_dict,
        }))
    }

    fn skip_next_page(&mut self) -> Result<(), ParquetError> {
        self.get_next_page().map(drop)
    }
}
