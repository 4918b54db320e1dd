//! Turns bytes into text with `\n` for every line end, whatever the encoding and the chunking.

use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::problem::{ImportResult, Problem, count_lines, quote};
use crate::tuning;

const MIXED: &str = "the file is cut short or mixes encodings; mend it, or name its encoding with encoding=";

/// How files that are not text begin.
const BINARY: &[(&[u8], &str)] = &[
    (b"PK\x03\x04", "a zip archive or an Excel or OpenDocument workbook"),
    (b"\xd0\xcf\x11\xe0", "an Excel workbook"),
    (b"PAR1\x15", "a Parquet file"),
    (b"SQLite format 3\0", "an SQLite database"),
    (b"%PDF-", "a PDF document"),
    (b"\x89PNG", "an image"),
    (b"\x28\xb5\x2f\xfd", "compressed with zstd"),
    (b"\xfd7zXZ\0", "compressed with xz"),
    (b"BZh91AY&SY", "compressed with bzip2"),
    (b"\x1f\x8b\x08", "compressed with gzip"),
    (b"\xff\xfe\0\0", "UTF-32 text"),
    (b"\0\0\xfe\xff", "UTF-32 text"),
];

pub(super) struct Decoder {
    named: Option<&'static Encoding>,
    /// The first bytes, until the encoding is chosen.
    start: Vec<u8>,
    decoder: Option<encoding_rs::Decoder>,
    /// Nothing names the encoding and all was ASCII so far, so the file may yet be Windows-1252.
    undecided: bool,
    /// Whether the text so far ended with `\r`, so that a `\n` at the start of the next chunk belongs to it.
    after_return: bool,
    last_byte: u8,
    /// The line that the next character is on.
    line: u64,
    warning: Option<Problem>,
}

impl Decoder {
    pub fn new(label: Option<&str>) -> ImportResult<Decoder> {
        let find = |label: &str| {
            Encoding::for_label_no_replacement(label.as_bytes()).ok_or_else(|| {
                Problem::option(format!("unknown encoding {}", quote(label)))
                    .help("use a name such as utf-8, utf-16le, windows-1252, shift_jis or gbk")
            })
        };
        Ok(Decoder {
            named: label.map(find).transpose()?,
            start: Vec::new(),
            decoder: None,
            undecided: false,
            after_return: false,
            last_byte: 0,
            line: 1,
            warning: None,
        })
    }

    /// Appends the text of `bytes` to `text`.
    pub fn feed(&mut self, bytes: &[u8], last: bool, text: &mut String) -> ImportResult<()> {
        if self.decoder.is_some() {
            return self.decode(bytes, last, text);
        }
        let (head, rest) = bytes.split_at(bytes.len().min(tuning::ENCODING_SAMPLE_BYTES - self.start.len()));
        self.start.extend_from_slice(head);
        if self.start.len() < tuning::ENCODING_SAMPLE_BYTES && !last {
            return Ok(());
        }
        let start = std::mem::take(&mut self.start);
        let mark = self.choose(&start)?;
        self.decode(&start[mark..], false, text)?;
        self.decode(rest, last, text)
    }

    /// The warning that the encoding was guessed, if it was.
    pub fn into_warning(self) -> Option<Problem> {
        self.warning
    }

    /// Picks the encoding, and returns the length of the byte-order mark.
    fn choose(&mut self, start: &[u8]) -> ImportResult<usize> {
        if let Some((_, what)) = BINARY.iter().find(|(magic, _)| start.starts_with(magic)) {
            let problem = Problem::new(format!("the file is {what}, which cannot be read as text"));
            return Err(problem
                .help("give format=excel, parquet or sqlite if it is one of those, or else save it as CSV"));
        }
        let known = Encoding::for_bom(start).or_else(|| Some((self.named.or_else(|| utf16(start))?, 0)));
        self.undecided = known.is_none();
        let (encoding, mark) = known.unwrap_or((UTF_8, 0));
        self.decoder = Some(encoding.new_decoder_without_bom_handling());
        Ok(mark)
    }

    fn decode(&mut self, bytes: &[u8], last: bool, text: &mut String) -> ImportResult<()> {
        if self.undecided {
            return self.decode_undecided(bytes, last, text);
        }
        if let Some(at) = self.utf8_after_guess(bytes) {
            let line = self.line + count_lines(&String::from_utf8_lossy(&bytes[..at]));
            let guessed = self.warning.as_ref().and_then(|warning| warning.line).unwrap_or(1);
            return Err(Problem::new(format!("this line looks like UTF-8, but line {guessed} is not"))
                .at(line)
                .help(MIXED));
        }
        let decoder = self.decoder.as_mut().expect("the encoding is chosen first");
        let start = text.len();
        let room = decoder.max_utf8_buffer_length_without_replacement(bytes.len());
        text.reserve(room.expect("a chunk is far smaller than memory"));
        let (result, _) = decoder.decode_to_string_without_replacement(bytes, text, last);
        let name = decoder.encoding().name();
        self.unify_line_ends(text, start);
        if result == DecoderResult::InputEmpty {
            return Ok(());
        }
        Err(Problem::new(format!("this line has bytes that are not {name}, as the text before them is"))
            .at(self.line)
            .help(MIXED))
    }

    /// Where a file that was taken for Windows-1252 has the UTF-8 of an accented letter or a curly
    /// quote. As Windows-1252 those bytes are `Ã©` or `â€`, which no language has.
    fn utf8_after_guess(&mut self, bytes: &[u8]) -> Option<usize> {
        self.warning.as_ref()?;
        bytes.iter().position(|&byte| {
            matches!((std::mem::replace(&mut self.last_byte, byte), byte), (0xc3, 0xa0..=0xbf) | (0xe2, 0x80))
        })
    }

    /// The first character beyond ASCII settles whether the file is UTF-8 or Windows-1252.
    fn decode_undecided(&mut self, bytes: &[u8], last: bool, text: &mut String) -> ImportResult<()> {
        let ascii = match self.start.is_empty() {
            // Most chunks are all ASCII, and checking that is several times faster than finding where ASCII
            // ends.
            true if bytes.is_ascii() => bytes.len(),
            true => Encoding::ascii_valid_up_to(bytes),
            false => 0,
        };
        let start = text.len();
        text.push_str(str::from_utf8(&bytes[..ascii]).expect("ASCII is UTF-8"));
        self.unify_line_ends(text, start);
        self.start.extend_from_slice(&bytes[ascii..]);
        if self.start.is_empty() || self.start.len() < 4 && !last {
            return Ok(());
        }
        let rest = std::mem::take(&mut self.start);
        if rest[..rest.len().min(4)].utf8_chunks().next().is_some_and(|chunk| chunk.valid().is_empty()) {
            let letter = WINDOWS_1252.decode_without_bom_handling(&rest[..1]).0;
            let message = format!(
                "the file is not UTF-8, so it was read as Windows-1252, where byte {:#04x} is {}",
                rest[0],
                quote(&letter)
            );
            let help = "name the encoding, such as encoding=windows-1252 or encoding=gbk";
            self.warning = Some(Problem::new(message).at(self.line).help(help));
            self.decoder = Some(WINDOWS_1252.new_decoder_without_bom_handling());
        }
        self.undecided = false;
        self.decode(&rest, last, text)
    }

    /// Rewrites `\r\n` and `\r` as `\n` in the text from `start` on.
    fn unify_line_ends(&mut self, text: &mut String, start: usize) {
        if text.len() == start {
            return;
        }
        let after_return = std::mem::replace(&mut self.after_return, text.ends_with('\r'));
        if after_return || memchr::memchr(b'\r', &text.as_bytes()[start..]).is_some() {
            let fresh = text.split_off(start);
            for (index, piece) in fresh.split('\r').enumerate() {
                if index > 0 {
                    text.push('\n');
                }
                let ended = index > 0 || after_return;
                text.push_str(piece.strip_prefix('\n').filter(|_| ended).unwrap_or(piece));
            }
        }
        self.line += count_lines(&text[start..]);
    }
}

/// Detects UTF-16 that has no byte-order mark. Separators, digits and line ends are ASCII, so every other
/// byte of them is zero, and which one tells the byte order.
fn utf16(start: &[u8]) -> Option<&'static Encoding> {
    let zeros = |parity: usize| start.iter().skip(parity).step_by(2).filter(|&&byte| byte == 0).count();
    let dominates = |many: usize, few: usize| many * 12 >= start.len() && many > few * 4 && many > 1;
    let (even, odd) = (zeros(0), zeros(1));
    // Rules out UTF-8 with stray NULs: in UTF-16, a line end is a two-byte unit at an even offset.
    let aligned = |unit: [u8; 2]| {
        !start.contains(&b'\n') || start.chunks(2).any(|pair| pair == unit) || even + odd > start.len() / 3
    };
    if dominates(odd, even) && aligned(*b"\n\0") {
        Some(UTF_16LE)
    } else {
        (dominates(even, odd) && aligned(*b"\0\n")).then_some(UTF_16BE)
    }
}
