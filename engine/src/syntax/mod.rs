//! Text to terms and back, in ISO syntax with SWI-Prolog's extensions.
//!
//! Reading goes text → tokens of one clause → a stored term. Neither reading nor writing recurses.

mod characters;
mod facts;
mod grammar;
mod lexer;
mod number;
mod operators;
mod parser;
mod quoted;
mod reader;
mod writer;

pub use facts::FactReader;
pub(crate) use grammar::{grammar_body, translate_grammar_rule};
pub(crate) use number::{read_number, write_float};
pub(crate) use reader::{ReadTerm, Reader, read_goal};
pub use writer::TermWriter;
pub(crate) use writer::{show, show_up_to, write_named};

use crate::error::{Error, ErrorCode};

/// An error whose place is still a byte offset: finding line and column takes linear time.
struct Fault {
    error: Error,
    offset: usize,
}

impl Fault {
    #[cold]
    fn new(offset: usize, message: impl Into<String>) -> Fault {
        Fault { error: Error::new(ErrorCode::Syntax, message), offset }
    }

    #[cold]
    fn too_large(offset: usize, message: String) -> Fault {
        Fault { error: Error::new(ErrorCode::TooLarge, message), offset }
    }

    fn with_help(self, help: impl Into<String>) -> Fault {
        Fault { error: self.error.with_help(help), ..self }
    }
}
