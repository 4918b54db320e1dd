//! Going through one file: carrying out its directives, and handing on the lines that they leave.

use super::condition::holds;
use super::macros::{Macros, spelled};
use super::tokens::{Piece, PieceReader, Sort};
use crate::souffle::fault::{Checked, Mistake};
use crate::souffle::lines::LineMarks;

/// What a file has next, apart from the directives that are seen to here.
pub(super) enum Stretch {
    /// Lines whose macros have not been expanded. They must be before the next stretch is read.
    Text(Vec<Piece>),
    /// The file that is wanted, and the bytes that ask for it.
    Include(String, std::ops::Range<usize>),
    /// The file is not to be included again.
    Once,
    Warning(Mistake),
}

/// An `#if` whose `#endif` has not come.
struct Conditional {
    at: usize,
    is_active: bool,
    /// Whether no later branch can be the one.
    is_decided: bool,
    has_else: bool,
}

pub(super) struct FileScan<'a> {
    name: &'a str,
    reader: PieceReader<'a>,
    /// Where its lines end.
    breaks: Vec<usize>,
    pub marks: LineMarks,
    conditionals: Vec<Conditional>,
    /// What is left of a line that has been read, with its next token last.
    held: Vec<Piece>,
}

impl<'a> FileScan<'a> {
    pub fn new(name: &'a str, text: &'a str) -> FileScan<'a> {
        let breaks = text.match_indices('\n').map(|(at, _)| at).collect();
        let (reader, marks) = (PieceReader::new(text), LineMarks::default());
        FileScan { name, reader, breaks, marks, conditionals: Vec::new(), held: Vec::new() }
    }

    fn line_at(&self, offset: usize) -> u32 {
        self.breaks.partition_point(|&at| at < offset) as u32 + 1
    }

    /// The file and the line of a place, by what `#line` directives say.
    pub fn origin(&self, offset: usize) -> (String, u32) {
        let (file, line) = self.marks.original(self.name, self.line_at(offset));
        (file.to_owned(), line)
    }

    pub fn expand(&self, pieces: Vec<Piece>, macros: &mut Macros) -> Checked<Vec<Piece>> {
        macros.expand(pieces, &|offset| self.origin(offset), 0)
    }

    fn is_active(&self) -> bool {
        self.conditionals.last().is_none_or(|innermost| innermost.is_active)
    }

    pub fn next(&mut self, macros: &mut Macros) -> Checked<Option<Stretch>> {
        let mut text = Vec::new();
        loop {
            while let Some(piece) = self.held.pop() {
                let ahead = |place: usize| self.held.len().checked_sub(place).map(|place| &self.held[place]);
                let word =
                    ahead(1).filter(|word| piece.is(".") && !word.follows_space).map(|word| &*word.text);
                let wanted = ahead(2)
                    .filter(|_| word == Some("include"))
                    .and_then(|file| Some((file.unquoted()?, file)));
                let is_once = word == Some("once") && piece.follows_space;
                let (stretch, length) = match wanted {
                    Some((wanted, file)) => {
                        (Stretch::Include(wanted, piece.at..file.at + file.text.len()), 2)
                    }
                    None if is_once => (Stretch::Once, 1),
                    None => {
                        text.push(piece);
                        continue;
                    }
                };
                if !text.is_empty() {
                    self.held.push(piece);
                    return Ok(Some(Stretch::Text(text)));
                }
                self.held.truncate(self.held.len() - length);
                return Ok(Some(stretch));
            }
            let start = self.reader.position;
            let Some(line) = self.reader.line(macros.room)? else { break };
            match &line[..] {
                [hash, ..] if hash.is("#") && !text.is_empty() => {
                    self.reader.position = start;
                    break;
                }
                [hash, name, rest @ ..] if hash.is("#") => {
                    if let Some(stretch) = self.directive(name, rest, start, macros)? {
                        return Ok(Some(stretch));
                    }
                }
                [first, ..] if self.is_active() && !first.is("#") => {
                    macros.use_room(&line, first.at)?;
                    self.held.extend(line.into_iter().rev());
                }
                _ => {}
            }
        }
        match self.conditionals.last() {
            _ if !text.is_empty() => Ok(Some(Stretch::Text(text))),
            Some(open) => Err(Mistake::syntax(open.at, "this `#if` has no `#endif`")),
            None => Ok(None),
        }
    }

    /// Its line starts at `start`, and has just been read.
    fn directive(
        &mut self,
        name: &Piece,
        rest: &[Piece],
        start: usize,
        macros: &mut Macros,
    ) -> Checked<Option<Stretch>> {
        match &*name.text {
            "if" | "ifdef" | "ifndef" | "elif" | "else" | "endif" => self.conditional(name, rest, macros)?,
            _ if !self.is_active() => {}
            "define" => {
                macros.use_room(rest, name.at)?;
                macros.define(macro_name(name, rest)?, &rest[1..])?;
            }
            "undef" => macros.undefine(&macro_name(name, rest)?.text),
            "include" => {
                let is_plain = rest.first().is_some_and(|first| first.sort == Sort::Quoted || first.is("<"));
                let wanted =
                    spelled(&if is_plain { rest.to_vec() } else { self.expand(rest.to_vec(), macros)? });
                let between = |[open, close]: [char; 2]| wanted.strip_prefix(open)?.strip_suffix(close);
                let wrong = || Mistake::syntax(name.at, "expected the name of a file in quotes");
                let file = between(['"', '"']).or_else(|| between(['<', '>'])).ok_or_else(wrong)?;
                return Ok(Some(Stretch::Include(file.to_owned(), start..self.reader.position)));
            }
            "pragma" => return Ok(rest.first().filter(|word| word.is("once")).map(|_| Stretch::Once)),
            "error" => return Err(Mistake::syntax(name.at, format!("#error {:.500}", spelled(rest)))),
            "warning" => {
                return Ok(Some(Stretch::Warning(Mistake::syntax(
                    name.at,
                    format!("#warning {:.500}", spelled(rest)),
                ))));
            }
            "line" => self.mark(name, &self.expand(rest.to_vec(), macros)?)?,
            _ if name.sort == Sort::Number => {
                self.mark(name, &[std::slice::from_ref(name), rest].concat())?
            }
            other => {
                return Err(Mistake::syntax(
                    name.at,
                    format!("`#{other:.60}` is no directive of the preprocessor"),
                ));
            }
        }
        Ok(None)
    }

    fn mark(&mut self, name: &Piece, rest: &[Piece]) -> Checked<()> {
        const LONGEST_PATH: usize = 4096;
        let line = rest.first().and_then(|number| number.text.parse().ok());
        let line = line.ok_or_else(|| Mistake::syntax(name.at, "expected the number of a line"))?;
        let file = rest.get(1).and_then(Piece::unquoted).filter(|file| file.len() <= LONGEST_PATH);
        self.marks.add(self.line_at(self.reader.position), file, line);
        Ok(())
    }

    fn conditional(&mut self, name: &Piece, rest: &[Piece], macros: &mut Macros) -> Checked<()> {
        if name.text.starts_with("if") {
            let is_decided = !self.is_active();
            self.conditionals.push(Conditional {
                at: name.at,
                is_active: false,
                is_decided,
                has_else: false,
            });
        }
        let open = self.conditionals.pop().filter(|open| name.is("endif") || !open.has_else);
        let open = open.ok_or_else(|| {
            Mistake::syntax(name.at, format!("this `#{}` has no `#if` of its own", name.text))
        })?;
        let is_active = match &*name.text {
            "endif" => return Ok(()),
            _ if open.is_decided => false,
            "else" => true,
            "ifdef" | "ifndef" => macros.has(&macro_name(name, rest)?.text) == name.is("ifdef"),
            _ => holds(&self.expand(with_defined_decided(rest, macros)?, macros)?, name.at)?,
        };
        let is_decided = open.is_decided || is_active;
        self.conditionals.push(Conditional { is_active, is_decided, has_else: name.is("else"), ..open });
        Ok(())
    }
}

fn macro_name<'p>(directive: &Piece, rest: &'p [Piece]) -> Checked<&'p Piece> {
    let name = rest.first().filter(|name| name.sort == Sort::Identifier);
    name.ok_or_else(|| Mistake::syntax(directive.at, "expected the name of a macro"))
}

fn with_defined_decided(mut rest: &[Piece], macros: &Macros) -> Checked<Vec<Piece>> {
    let mut decided = Vec::new();
    while let [first, after @ ..] = rest {
        let (name, after) = match after {
            _ if !first.is("defined") => (None, after),
            [open, name, close, after @ ..] if open.is("(") && close.is(")") => (Some(name), after),
            _ => (Some(macro_name(first, after)?), &after[1..]),
        };
        let truth = |name: &Piece| if macros.has(&name.text) { "1" } else { "0" };
        decided.push(name.map_or(first.clone(), |name| Piece {
            sort: Sort::Number,
            text: truth(name).into(),
            ..*first
        }));
        rest = after;
    }
    Ok(decided)
}
