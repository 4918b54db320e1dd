//! Writes terms as JSON.

use std::io::Write;
use std::task::Poll;

use foldhash::HashMap;
use tabulog_engine::{Terms, Value, View};
use tabulog_schemas::{Error, ErrorCode};

use super::object::{CONSTANT, OBJECT, PAIR, first_member, reads_back};
use crate::error::Result;
use crate::tuning;

const IN_MEMORY: &str = "a vector takes every write";

/// Writes terms. Keep one for many terms: it reuses its stack.
pub(crate) struct JsonWriter {
    max_bytes: usize,
    /// Positive and negative infinity, which JSON has no word for.
    infinities: [&'static str; 2],
    pending: Vec<Pending>,
    /// How many plain objects the next piece is inside.
    open_objects: usize,
    /// The bytes of the current term so far.
    written: usize,
}

enum Pending {
    Term(Value),
    /// What remains of a proper list, after an item.
    Items(Value),
    /// What remains of a list that does not end in `[]`.
    Cells(Value),
    /// What remains of an object, after a member.
    Members(Value),
    Literal(&'static [u8]),
}

impl JsonWriter {
    /// A writer that refuses terms of more than `max_bytes`.
    pub fn new(max_bytes: usize) -> JsonWriter {
        JsonWriter {
            max_bytes,
            infinities: ["1e999", "-1e999"],
            pending: Vec::new(),
            open_objects: 0,
            written: 0,
        }
    }

    /// As `new`, for text that will be read back. The reader takes `1e999` for a mistake.
    pub fn for_reading_back(max_bytes: usize) -> JsonWriter {
        let infinities = [r#"{"float":"1.0Inf"}"#, r#"{"float":"-1.0Inf"}"#];
        JsonWriter { infinities, ..JsonWriter::new(max_bytes) }
    }

    /// Appends the next piece of `root`. While it returns `Pending`, call it again with the same term.
    pub fn write_piece(&mut self, terms: &Terms, root: Value, out: &mut Vec<u8>) -> Result<Poll<()>> {
        let start = out.len();
        if self.pending.is_empty() {
            self.written = 0;
            self.open_objects = 0;
            self.begin(terms, root, out);
        }
        while out.len() - start < tuning::JSON_PIECE_BYTES
            && let Some(next) = self.pending.pop()
        {
            self.advance(terms, next, out);
        }
        let piece = self.written..self.written + out.len() - start;
        self.written = piece.end;
        if piece.end > self.max_bytes
            || (piece.contains(&tuning::MEASURE_TERM_AFTER_BYTES)
                && least_bytes(terms, root) > self.max_bytes)
        {
            self.pending.clear();
            let message = format!("a term would take more than {} MB to print", self.max_bytes >> 20);
            return Err(Error::new(ErrorCode::MemoryLimit, message));
        }
        Ok(if self.pending.is_empty() { Poll::Ready(()) } else { Poll::Pending })
    }

    fn advance(&mut self, terms: &Terms, next: Pending, out: &mut Vec<u8>) {
        match next {
            Pending::Literal(bytes) => out.extend_from_slice(bytes),
            Pending::Items(rest) => match cell(terms, rest) {
                Some((item, rest)) => {
                    out.push(b',');
                    self.pending.extend([Pending::Items(rest), Pending::Term(item)]);
                }
                None => out.push(b']'),
            },
            Pending::Cells(rest) => match cell(terms, rest) {
                Some((item, rest)) => {
                    out.extend_from_slice(br#"{"functor":"[|]","args":["#);
                    self.pending.extend([Pending::Literal(b"]}"), Pending::Cells(rest)]);
                    self.pending.extend([Pending::Literal(b","), Pending::Term(item)]);
                }
                None => self.pending.push(Pending::Term(rest)),
            },
            Pending::Members(rest) => {
                out.extend((rest != Value::NIL).then_some(b','));
                self.member(terms, rest, out);
            }
            Pending::Term(value) => self.begin(terms, value, out),
        }
    }

    /// Begins the first of `members`, or ends their object if there is none.
    fn member(&mut self, terms: &Terms, members: Value, out: &mut Vec<u8>) {
        if let Some((key, value, rest)) = first_member(terms, members) {
            write_string(key, out);
            out.push(b':');
            self.pending.extend([Pending::Members(rest), Pending::Term(value)]);
        } else {
            out.push(b'}');
            self.open_objects -= 1;
        }
    }

    fn begin(&mut self, terms: &Terms, value: Value, out: &mut Vec<u8>) {
        match terms.view(value) {
            View::Int(n) => serde_json::to_writer(out, &n).expect(IN_MEMORY),
            View::BigInt(n) => write!(out, "{n}").expect(IN_MEMORY),
            View::Float(x) if x.is_infinite() => out.extend(self.infinities[usize::from(x < 0.0)].bytes()),
            View::Float(x) => serde_json::to_writer(out, &x).expect(IN_MEMORY),
            View::Text(text) => write_string(text, out),
            View::Nil => out.extend_from_slice(b"[]"),
            View::Var(number) => write!(out, r#"{{"var":"_{number}"}}"#).expect(IN_MEMORY),
            View::Compound("[|]", &[item, rest]) if is_list(terms, rest) => {
                out.push(b'[');
                self.pending.extend([Pending::Items(rest), Pending::Term(item)]);
            }
            View::Compound("[|]", [_, _]) => self.pending.push(Pending::Cells(value)),
            View::Compound(OBJECT, &[members]) if reads_back(terms, members) => {
                out.push(b'{');
                self.open_objects += 1;
                self.member(terms, members, out);
            }
            View::Compound(CONSTANT, &[word])
                if self.open_objects > 0
                    && let View::Text(word @ ("true" | "false" | "null")) = terms.view(word) =>
            {
                out.extend_from_slice(word.as_bytes());
            }
            View::Compound(name, arguments) => {
                out.extend_from_slice(br#"{"functor":"#);
                write_string(name, out);
                out.extend_from_slice(br#","args":["#);
                let mut after: &[u8] = b"]}";
                for &argument in arguments.iter().rev() {
                    self.pending.extend([Pending::Literal(after), Pending::Term(argument)]);
                    after = b",";
                }
            }
            other => unreachable!("a kind of term that JSON has no form for: {other:?}"),
        }
    }
}

fn cell(terms: &Terms, value: Value) -> Option<(Value, Value)> {
    match terms.view(value) {
        View::Compound("[|]", &[item, rest]) => Some((item, rest)),
        _ => None,
    }
}

fn is_list(terms: &Terms, mut value: Value) -> bool {
    while let Some((_, rest)) = cell(terms, value) {
        value = rest;
    }
    value == Value::NIL
}

/// A lower bound on the length of a term's JSON. It visits a shared subterm once, so it is quick
/// on a term that unfolds exponentially, and it soon gives up on one with many distinct subterms.
fn least_bytes(terms: &Terms, root: Value) -> usize {
    let mut sizes = HashMap::<Value, usize>::default();
    let mut pending = vec![(root, false)];
    for _ in 0..tuning::TERM_MEASURING_STEPS {
        let Some((value, arguments_known)) = pending.pop() else { break };
        let size = match terms.view(value) {
            _ if sizes.contains_key(&value) => continue,
            View::Compound(_, arguments) if !arguments_known => {
                pending.push((value, true));
                pending.extend(arguments.iter().map(|&argument| (argument, false)));
                continue;
            }
            View::Compound(name, arguments) => {
                let own = match name {
                    "[|]" | OBJECT | PAIR | CONSTANT => 1,
                    _ => name.len() + r#"{"functor":"","args":[]}"#.len(),
                };
                arguments.iter().fold(own, |sum, argument| sum.saturating_add(sizes[argument]))
            }
            View::Text(text) => text.len() + 2,
            View::BigInt(n) => n.bits() as usize / 4,
            _ => 1,
        };
        sizes.insert(value, size);
    }
    sizes.get(&root).copied().unwrap_or(0)
}

/// Appends `text` as a JSON string.
pub(crate) fn write_string(text: &str, out: &mut Vec<u8>) {
    serde_json::to_writer(out, text).expect(IN_MEMORY);
}
