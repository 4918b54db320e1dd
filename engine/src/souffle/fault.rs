//! Errors and warnings whose places are still byte offsets, and the bounds on a program's size.

use std::cell::Cell;

use hashbrown::HashSet;

use super::lines::LineMarks;
use crate::error::{Error, ErrorCode, Warning};
use crate::limits::Limits;

/// Brackets, macros, includes, components and types, each one inside the other. The passes recurse on these.
pub(super) const DEEPEST: usize = 200;
/// Finding a place takes time, and nobody reads more.
const MOST_REPORTS: usize = 100;
/// About the memory that a token takes, at the most, on its way to a clause.
const TOKEN_BYTES: usize = 64;

pub(super) fn most_tokens(limits: &Limits) -> usize {
    (limits.term_bytes / TOKEN_BYTES).max(1)
}

pub(super) struct Mistake {
    pub error: Error,
    pub at: usize,
}

pub(super) type Checked<T> = Result<T, Mistake>;

impl Mistake {
    pub fn new(code: ErrorCode, at: usize, message: impl Into<String>) -> Mistake {
        Mistake { error: Error::new(code, message), at }
    }

    pub fn syntax(at: usize, message: impl Into<String>) -> Mistake {
        Mistake::new(ErrorCode::Syntax, at, message)
    }

    pub fn of_type(at: usize, message: impl Into<String>) -> Mistake {
        Mistake::new(ErrorCode::Type, at, message)
    }

    pub fn too_large(at: usize, message: impl Into<String>) -> Mistake {
        Mistake::new(ErrorCode::TooLarge, at, message)
    }

    pub fn too_deep(at: usize, what: &str) -> Mistake {
        Mistake::too_large(at, format!("{what} can be nested at most {DEEPEST} deep"))
    }

    pub fn unsupported(at: usize, what: &str) -> Mistake {
        Mistake::new(ErrorCode::NotAllowed, at, format!("{what} is not supported"))
    }

    pub fn help(self, help: impl Into<String>) -> Mistake {
        Mistake { error: self.error.with_help(help), ..self }
    }

    /// Suggests the one of `known` that is nearest to `wrong`, if any is near.
    pub fn suggesting<'a>(self, wrong: &str, known: impl Iterator<Item = &'a str>) -> Mistake {
        let (wrong, allowed) = (wrong.to_lowercase(), (wrong.len() / 3).clamp(1, 3));
        let comparable =
            known.filter(|name| name.len().abs_diff(wrong.len()) <= allowed && name.len() <= 200);
        match comparable
            .take(10_000)
            .map(|name| (strsim::osa_distance(&wrong, &name.to_lowercase()), name))
            .min()
        {
            Some((distance, name)) if distance <= allowed => self.help(format!("did you mean `{name}`?")),
            _ => self,
        }
    }
}

#[derive(Default)]
pub(super) struct Findings {
    errors: Vec<Mistake>,
    warnings: Vec<Mistake>,
    /// A rule is checked once for each of its heads, alternatives and instances, and is reported once.
    seen: HashSet<(usize, String)>,
}

impl Findings {
    pub fn error(&mut self, mistake: Mistake) {
        if !self.is_full() && self.seen.insert((mistake.at, mistake.error.message().to_owned())) {
            self.errors.push(mistake);
        }
    }

    pub fn warn(&mut self, doubt: Mistake) {
        if self.warnings.len() < MOST_REPORTS
            && self.seen.insert((doubt.at, doubt.error.message().to_owned()))
        {
            self.warnings.push(doubt);
        }
    }

    /// The value, or else it notes the error.
    pub fn accept<T>(&mut self, checked: Checked<T>) -> Option<T> {
        checked.map_err(|mistake| self.error(mistake)).ok()
    }

    pub fn has_errors(&self) -> bool {
        !self.errors.is_empty()
    }

    pub fn is_full(&self) -> bool {
        self.errors.len() >= MOST_REPORTS
    }

    /// Both in the order of the text.
    pub fn placed(mut self, marks: &LineMarks, name: &str, text: &str) -> (Vec<Error>, Vec<Warning>) {
        self.errors.sort_by_key(|mistake| mistake.at);
        self.warnings.sort_by_key(|doubt| doubt.at);
        let warning = |Mistake { error, at }| Warning {
            message: error.message().to_owned(),
            place: Some(marks.place(name, text, at)),
            help: error.help().map(str::to_owned),
        };
        let errors =
            self.errors.into_iter().map(|Mistake { error, at }| error.at(marks.place(name, text, at)));
        (errors.collect(), self.warnings.into_iter().map(warning).collect())
    }
}

/// Components, alternatives and inlining each multiply a program, so a short text could take for ever to read.
pub(super) struct Effort(Cell<usize>);

impl Effort {
    /// Its unit is one part of a rule that is copied. It is enough for the longest program that multiplies nothing.
    pub fn new(limits: &Limits) -> Effort {
        Effort(Cell::new(4 * most_tokens(limits)))
    }

    pub fn spend(&self, parts: usize, at: usize) -> Checked<()> {
        let left = self.0.get().checked_sub(parts);
        self.0.set(left.unwrap_or(0));
        left.map(drop).ok_or_else(|| {
            Mistake::too_large(
                at,
                "the program is too large once its components and alternatives are written out",
            )
            .help("give some of a rule's alternatives a relation of their own")
        })
    }

    /// For parts that are only looked at, which is quicker.
    pub fn look_at(&self, parts: usize, at: usize) -> Checked<()> {
        self.spend(parts / 16, at)
    }

    pub fn is_spent(&self) -> bool {
        self.0.get() == 0
    }
}
