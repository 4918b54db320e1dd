//! Writes stored terms so that they read back the same.

use std::fmt::Write;
use std::task::Poll;

use hashbrown::HashMap;
use smallvec::{SmallVec, smallvec};

use super::characters::{continues_word, is_symbol, starts_word};
use super::number::write_float;
use super::operators::{Fixity, is_standard_operator, portable};
use super::quoted::write_quoted;
use crate::error::{Error, ErrorCode, Result};
use crate::term::{Terms, Value, View};

/// Does what [`Terms::write`] does a piece at a time, so that other work can go on in between.
/// Hold a [`Pin`](crate::Pin) meanwhile.
pub struct TermWriter {
    is_plain: bool,
    root: Value,
    max_bytes: usize,
    written: usize,
    agenda: Unwritten,
}

impl TermWriter {
    pub(crate) const PIECE_BYTES: usize = 64 << 10;
    /// Beyond this, measuring the term is cheaper than failing at the limit.
    const UNMEASURED_BYTES: usize = 1 << 20;

    /// A writer that has yet to write all of `value`.
    pub fn new(value: Value, max_bytes: usize) -> TermWriter {
        TermWriter { is_plain: false, root: value, max_bytes, written: 0, agenda: Unwritten::of(value) }
    }

    /// Has it leave out the quotes round texts.
    pub(crate) fn plain(self) -> TermWriter {
        TermWriter { is_plain: true, ..self }
    }

    /// Appends the next piece to `out`, which must end with the earlier ones. It is ready after the last.
    pub fn write_piece(&mut self, terms: &Terms, out: &mut String) -> Result<Poll<()>> {
        let (start, max_bytes) = (out.len() - self.written, self.max_bytes);
        let mut writer = Writer {
            terms,
            out,
            start,
            max_bytes,
            style: Style { is_plain: self.is_plain, ..Style::default() },
            agenda: &mut self.agenda,
        };
        let is_whole = writer.write_up_to(max_bytes.min(self.written + Self::PIECE_BYTES));
        let before = std::mem::replace(&mut self.written, out.len() - start);
        let is_time_to_measure = !is_whole && (before..self.written).contains(&Self::UNMEASURED_BYTES);
        if self.written > max_bytes || (is_time_to_measure && least_length(terms, self.root) > max_bytes) {
            out.truncate(start);
            return Err(Error::new(
                ErrorCode::MemoryLimit,
                format!("a term would print as more than {max_bytes} bytes"),
            ));
        }
        Ok(if is_whole { Poll::Ready(()) } else { Poll::Pending })
    }
}

/// A lower bound on the length of a term's text. It is meant for small terms that unfold
/// exponentially, and soon gives up on one with many distinct subterms.
fn least_length(terms: &Terms, root: Value) -> usize {
    let (mut lengths, mut pending) = (HashMap::<Value, usize>::new(), vec![(root, false)]);
    let length_of = |lengths: &HashMap<Value, usize>, value| match terms.view(value) {
        View::Text(text) => text.len().max(1),
        View::BigInt(n) => n.bits() as usize * 3 / 10,
        _ => lengths.get(&value).copied().unwrap_or(1),
    };
    for _ in 0..1 << 19 {
        let Some((value, arguments_are_measured)) = pending.pop() else { break };
        let Some((name, arguments)) = terms.parts(value).filter(|_| !lengths.contains_key(&value)) else {
            continue;
        };
        if arguments_are_measured {
            let own = if name == Value::CONS { 0 } else { length_of(&lengths, name) };
            let total = arguments
                .iter()
                .fold(own, |sum, &argument| sum.saturating_add(length_of(&lengths, argument)));
            lengths.insert(value, total);
        } else {
            pending.push((value, true));
            pending.extend(arguments.iter().map(|&argument| (argument, false)));
        }
    }
    length_of(&lengths, root)
}

/// A stored term as a message shows it: spaced out, with its variables' names, and cut off if long.
pub(crate) fn show(terms: &Terms, value: Value, variable_names: &[&str]) -> String {
    show_up_to(terms, value, variable_names, 200)
}

/// As [`show`], cut off after `max_bytes`.
pub(crate) fn show_up_to(terms: &Terms, value: Value, variable_names: &[&str], max_bytes: usize) -> String {
    let mut out = String::new();
    let style = Style { variable_names, for_people: true, is_plain: false };
    if !write_styled(terms, value, style, &mut out, max_bytes) {
        out.truncate(out.floor_char_boundary(max_bytes));
        out.push('…');
    }
    out
}

/// A term that was read from text, whole, so that it reads back the same.
pub(crate) fn write_goal(terms: &Terms, value: Value, variable_names: &[&str]) -> String {
    let mut out = String::new();
    write_styled(terms, value, Style { variable_names, ..Style::default() }, &mut out, usize::MAX);
    out
}

fn write_styled(terms: &Terms, value: Value, style: Style<'_>, out: &mut String, max_bytes: usize) -> bool {
    let (start, agenda) = (out.len(), &mut Unwritten::of(value));
    Writer { terms, out, start, max_bytes, style, agenda }.write_up_to(max_bytes)
}

#[derive(Default)]
struct Style<'a> {
    variable_names: &'a [&'a str],
    /// With more spaces, and with `'$VAR'(N)` shown as a variable.
    for_people: bool,
    /// With no quotes round texts, so that it may not read back.
    is_plain: bool,
}

/// What is still to be written.
struct Unwritten {
    tasks: SmallVec<[Fragment; 8]>,
    /// `- 1` and `- (a)` mean something else without the space.
    after_prefix_operator: bool,
}

impl Unwritten {
    fn of(value: Value) -> Unwritten {
        Unwritten { tasks: smallvec![Fragment::Argument(value, 1200)], after_prefix_operator: false }
    }
}

enum Fragment {
    /// A term on its own or between commas, and the priority that it may have without brackets.
    Argument(Value, u16),
    Operand(Value, u16),
    /// The operator of this term.
    Infix(Value, u16),
    /// The arguments of this term from a place on, and the closing bracket.
    MoreArguments(Value, u32),
    /// What follows an item of a list.
    ListRest(Value),
    Close(char),
}

struct Writer<'a> {
    terms: &'a Terms,
    out: &'a mut String,
    start: usize,
    max_bytes: usize,
    style: Style<'a>,
    agenda: &'a mut Unwritten,
}

impl<'a> Writer<'a> {
    /// False if it stopped because the text is longer than `bytes`.
    fn write_up_to(&mut self, bytes: usize) -> bool {
        while let Some(task) = self.agenda.tasks.pop() {
            match task {
                Fragment::Operand(value, _) if self.reads_as_operator(value) => {
                    self.open('(', ')');
                    self.term(value, 0);
                }
                Fragment::Argument(value, priority) | Fragment::Operand(value, priority) => {
                    self.term(value, priority)
                }
                Fragment::Infix(term, priority) => self.infix(self.parts(term).0, priority),
                Fragment::MoreArguments(term, place) => match self.parts(term).1.get(place as usize) {
                    None => self.out.push(')'),
                    Some(&next) => {
                        self.comma();
                        self.agenda.tasks.extend([
                            Fragment::MoreArguments(term, place + 1),
                            Fragment::Argument(next, 999),
                        ]);
                    }
                },
                Fragment::ListRest(rest) => self.list_rest(rest),
                Fragment::Close(bracket) => self.out.push(bracket),
            }
            if self.out.len() - self.start > bytes {
                return false;
            }
        }
        true
    }

    fn reads_as_operator(&self, value: Value) -> bool {
        let in_directive = matches!(self.out.as_bytes()[self.start..], [b':' | b'?', b'-', ..]);
        self.terms.as_text(value).is_some_and(|name| is_standard_operator(name, in_directive))
    }

    fn parts(&self, term: Value) -> (&'a str, &'a [Value]) {
        self.terms.callable(term).expect("a compound term")
    }

    fn term(&mut self, value: Value, max_priority: u16) {
        match self.terms.view(value) {
            View::Int(n) => _ = write!(self.number(n < 0), "{n}"),
            View::BigInt(n) => _ = write!(self.number(n.sign() == num_bigint::Sign::Minus), "{n}"),
            View::Float(x) => write_float(x, self.number(x.is_sign_negative())),
            View::Text(text) => self.text(text),
            View::Nil => self.token("[]"),
            View::Var(number) => match self.style.variable_names.get(number) {
                Some(name) => self.token(name),
                None => self.token(&format!("_{number}")),
            },
            View::Compound("$VAR", &[number])
                if self.style.for_people
                    && let Some(n) = number.as_small_int() =>
            {
                self.token(&format!("_{n}"));
            }
            View::Compound(..) => self.compound(value, max_priority),
        }
    }

    fn compound(&mut self, term: Value, max_priority: u16) {
        let (name, arguments) = self.parts(term);
        let operator = match *arguments {
            [operand] if !self.is_unsigned_number(operand) => portable(name, Fixity::Prefix),
            [_, _] => portable(name, Fixity::Infix),
            _ => None,
        };
        if operator.is_some_and(|operator| operator.priority > max_priority) {
            self.open('(', ')');
        }
        match (name, arguments, operator) {
            ("[|]", &[first, rest], _) => {
                self.token("[");
                self.agenda.tasks.extend([Fragment::ListRest(rest), Fragment::Argument(first, 999)]);
            }
            ("{}", &[inner], _) => {
                self.open('{', '}');
                self.agenda.tasks.push(Fragment::Argument(inner, 1200));
            }
            (_, &[left, right], Some(operator)) => self.agenda.tasks.extend([
                Fragment::Operand(right, operator.right),
                Fragment::Infix(term, operator.priority),
                Fragment::Operand(left, operator.left),
            ]),
            (_, &[operand], Some(operator)) => {
                self.token(name);
                self.agenda.after_prefix_operator = true;
                if self.style.for_people && operator.priority >= 700 {
                    self.out.push(' ');
                }
                self.agenda.tasks.push(Fragment::Operand(operand, operator.right));
            }
            _ => {
                self.text(name);
                self.out.push('(');
                self.agenda
                    .tasks
                    .extend([Fragment::MoreArguments(term, 1), Fragment::Argument(arguments[0], 999)]);
            }
        }
    }

    /// Prolog systems disagree on what `- 1` is, so it is written `-(1)`.
    fn is_unsigned_number(&self, value: Value) -> bool {
        matches!(self.terms.view(value), View::Int(0..) | View::BigInt(_) | View::Float(0.0..))
    }

    fn infix(&mut self, name: &str, priority: u16) {
        if name == "," {
            self.comma();
        } else if name.starts_with(starts_word) || (self.style.for_people && priority >= 700) {
            _ = write!(self.out, " {name} ");
        } else {
            self.token(name);
        }
    }

    fn list_rest(&mut self, rest: Value) {
        match self.terms.view(rest) {
            View::Nil => self.out.push(']'),
            View::Compound("[|]", &[item, rest]) => {
                self.comma();
                self.agenda.tasks.extend([Fragment::ListRest(rest), Fragment::Argument(item, 999)]);
            }
            _ => {
                self.out.push('|');
                self.agenda.tasks.extend([Fragment::Close(']'), Fragment::Argument(rest, 999)]);
            }
        }
    }

    fn text(&mut self, text: &str) {
        // What lies beyond the limit would be thrown away.
        let text = &text[..text.ceil_char_boundary(self.max_bytes.saturating_add(1))];
        if !self.style.is_plain && needs_quotes(text) {
            self.separate('\'');
            write_quoted(text, self.out);
        } else {
            self.token(text);
        }
    }

    fn comma(&mut self) {
        self.out.push_str(if self.style.for_people { ", " } else { "," });
    }

    fn open(&mut self, opener: char, closer: char) {
        self.separate(opener);
        self.out.push(opener);
        self.agenda.tasks.push(Fragment::Close(closer));
    }

    fn token(&mut self, token: &str) {
        self.separate(token.chars().next().unwrap_or(' '));
        self.out.push_str(token);
    }

    /// The place to write a number.
    fn number(&mut self, negative: bool) -> &mut String {
        self.separate(if negative { '-' } else { '0' });
        self.out
    }

    /// Adds a space if a token that starts with `next` would run into the one before.
    fn separate(&mut self, next: char) {
        let after_prefix_operator = std::mem::take(&mut self.agenda.after_prefix_operator);
        let Some(last) = self.out[self.start..].chars().next_back() else { return };
        let merges = (is_symbol(last) && is_symbol(next)) || (last == '!' && next == '=');
        if merges || (after_prefix_operator && last != ' ' && matches!(next, '(' | '{' | '0'..='9')) {
            self.out.push(' ');
        }
    }
}

fn needs_quotes(text: &str) -> bool {
    if text.starts_with(starts_word) {
        return !text.chars().all(continues_word);
    }
    let symbolic = text.chars().all(|c| c.is_ascii() && is_symbol(c));
    match text {
        "!" | ";" | "{}" => false,
        "" | "." => true,
        _ => !symbolic || text.contains("/*") || text.starts_with("#!"),
    }
}
