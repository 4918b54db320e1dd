//! Turtle and N-Triples, as rows of subject, predicate and object.

mod literal;

use foldhash::HashMap;
use oxrdf::{BlankNode, Term, Triple};
use oxttl::ntriples::LowLevelNTriplesParser;
use oxttl::turtle::LowLevelTurtleParser;
use oxttl::{NTriplesParser, TurtleParser, TurtleSyntaxError};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use ring::digest;
use tabulog_engine::{Database, Limits, Terms, Value};

use super::problem::{ImportResult, Problem, quote};
use super::sink::Sink;

const COLUMNS: [&str; 3] = ["subject", "predicate", "object"];
const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();
/// What relative IRIs start with if the file gives no base.
const ASSUMED_ROOT: &str = "file:///";
const ESCAPED_IN_NAMES: &AsciiSet = &NON_ALPHANUMERIC.remove(b'.').remove(b'-').remove(b'_');
/// About how much longer Turtle gets when its triples are written out.
const USUAL_RATIO: usize = 16;

enum Parser {
    Turtle(LowLevelTurtleParser),
    NTriples(LowLevelNTriplesParser),
}

pub(super) struct RdfReader {
    parser: Parser,
    limits: Limits,
    /// The bytes that the parser has not been given yet.
    pending: Vec<u8>,
    /// The bytes that it has been given in all, and since its last triple. It reads an unfinished token again each
    /// time, so it gets more only once that doubles them.
    given_bytes: usize,
    unfinished_bytes: usize,
    /// The triples, end to end.
    values: Vec<Value>,
    /// Blank nodes are named after the whole file's content, so their places are filled in at the end. That keeps
    /// those of two files apart, and a file that is loaded twice adds nothing.
    content: digest::Context,
    blank_numbers: HashMap<BlankNode, usize>,
    blank_places: Vec<(usize, usize)>,
    relative_iri: Option<String>,
}

impl RdfReader {
    pub fn turtle(filename: Option<&str>, limits: Limits) -> RdfReader {
        let name = filename.and_then(|path| path.rsplit(['/', '\\']).next()).unwrap_or_default();
        let base = format!("{ASSUMED_ROOT}{}", utf8_percent_encode(name, ESCAPED_IN_NAMES));
        let parser = TurtleParser::new().with_base_iri(base).expect("an escaped name is a valid path");
        RdfReader::new(Parser::Turtle(parser.low_level()), limits)
    }

    pub fn n_triples(limits: Limits) -> RdfReader {
        RdfReader::new(Parser::NTriples(NTriplesParser::new().low_level()), limits)
    }

    fn new(parser: Parser, limits: Limits) -> RdfReader {
        RdfReader {
            parser,
            limits,
            pending: Vec::new(),
            given_bytes: 0,
            unfinished_bytes: 0,
            values: Vec::new(),
            content: digest::Context::new(&digest::SHA256),
            blank_numbers: HashMap::default(),
            blank_places: Vec::new(),
            relative_iri: None,
        }
    }

    pub fn feed(&mut self, terms: &mut Terms, bytes: &[u8]) -> ImportResult<()> {
        self.pending.extend_from_slice(bytes);
        if self.pending.len() >= self.unfinished_bytes.max(BYTE_ORDER_MARK.len()) {
            self.parse(terms, false)?;
        }
        if self.unfinished_bytes > self.limits.term_bytes {
            return Err(Problem::too_large(format!("a triple is over {} MB", self.limits.term_bytes >> 20))
                .help("look for a quote that is never closed"));
        }
        Ok(())
    }

    pub fn bytes(&self) -> usize {
        let blanks = self.blank_numbers.capacity() * size_of::<(BlankNode, usize)>()
            + size_of_val(&self.blank_places[..]);
        self.pending.capacity() + self.unfinished_bytes + 2 * size_of_val(&self.values[..]) + blanks
    }

    /// The rows and the warnings.
    pub fn finish(mut self, database: &mut Database) -> ImportResult<(Option<Sink>, Vec<Problem>)> {
        let mut sink = Sink::new(database, COLUMNS.len(), COLUMNS.map(String::from).into());
        let terms = database.terms_mut();
        self.parse(terms, true)?;
        let file: String =
            self.content.finish().as_ref()[..8].iter().map(|byte| format!("{byte:02x}")).collect();
        let nodes: Vec<Value> =
            (1..=self.blank_numbers.len()).map(|it| terms.text(&format!("_:{file}_{it}"))).collect();
        for (place, number) in self.blank_places {
            self.values[place] = nodes[number];
        }
        let warning = self.relative_iri.map(|iri| {
            Problem::new(format!(
                "the file gives no base for relative IRIs, so they look like {}",
                quote(&iri)
            ))
            .help("start the file with a line such as @base <https://example.org/> .")
        });
        sink.push_all(terms, &self.values, |column| COLUMNS[column] != "object");
        Ok((Some(sink), warning.into_iter().collect()))
    }

    fn parse(&mut self, terms: &mut Terms, is_last: bool) -> ImportResult<()> {
        let pending = std::mem::take(&mut self.pending);
        let bytes =
            pending.strip_prefix(BYTE_ORDER_MARK).filter(|_| self.given_bytes == 0).unwrap_or(&pending);
        self.given_bytes += pending.len();
        self.unfinished_bytes += bytes.len();
        self.content.update(bytes);
        self.parser.give(bytes, is_last);
        // The load's memory is checked only between two calls, and a long prefix can be used many times in one.
        let mut allowance = self.limits.term_bytes + self.unfinished_bytes * USUAL_RATIO;
        while let Some(triple) = self.parser.next_triple() {
            let Triple { subject, predicate, object } = triple.map_err(not_valid)?;
            self.unfinished_bytes = 0;
            for term in [subject.into(), predicate.into(), object] {
                allowance = allowance.checked_sub(self.push(terms, term)).ok_or_else(|| {
                    Problem::too_large("the file's prefixes unpack to IRIs that are out of all proportion")
                })?;
            }
        }
        Ok(())
    }

    /// Returns the length of the term's text.
    fn push(&mut self, terms: &mut Terms, term: Term) -> usize {
        let (value, length) = match term {
            Term::NamedNode(node) => {
                if self.relative_iri.is_none()
                    && node.as_str().starts_with(ASSUMED_ROOT)
                    && self.parser.assumes_base()
                {
                    self.relative_iri = Some(node.as_str().to_owned());
                }
                (terms.text(node.as_str()), node.as_str().len())
            }
            Term::Literal(it) => {
                (literal::term_of(&it, terms, self.limits), it.value().len() + it.datatype().as_str().len())
            }
            Term::BlankNode(node) => {
                let next = self.blank_numbers.len();
                self.blank_places.push((self.values.len(), *self.blank_numbers.entry(node).or_insert(next)));
                (Value::NIL, 0)
            }
        };
        self.values.push(value);
        length
    }
}

impl Parser {
    fn give(&mut self, bytes: &[u8], is_last: bool) {
        match self {
            Parser::Turtle(parser) => parser.extend_from_slice(bytes),
            Parser::NTriples(parser) => parser.extend_from_slice(bytes),
        }
        match self {
            Parser::Turtle(parser) if is_last => parser.end(),
            Parser::NTriples(parser) if is_last => parser.end(),
            _ => {}
        }
    }

    fn next_triple(&mut self) -> Option<Result<Triple, TurtleSyntaxError>> {
        match self {
            Parser::Turtle(parser) => parser.parse_next(),
            Parser::NTriples(parser) => parser.parse_next(),
        }
    }

    fn assumes_base(&self) -> bool {
        matches!(self, Parser::Turtle(parser) if parser.base_iri().is_some_and(|base| base.starts_with(ASSUMED_ROOT)))
    }
}

fn not_valid(error: TurtleSyntaxError) -> Problem {
    let start = error.location().start;
    Problem::new(format!("this is not valid RDF, at column {}: {:.200}", start.column + 1, error.message()))
        .at(start.line + 1)
}
