//! Text to terms and back, in ISO syntax with SWI-Prolog's extensions.
//!
//! Reading goes text → tokens of one clause → a stored term. Neither reading nor writing recurses.

mod characters;
mod facts;
mod fault;
mod grammar;
mod lexer;
mod named;
mod number;
mod operators;
mod parser;
mod quoted;
mod reader;
mod terms;
mod writer;

pub use facts::FactReader;
pub(crate) use facts::is_negated_fact;
pub(crate) use grammar::{grammar_body, is_non_terminal, translate_grammar_rule};
pub(crate) use lexer::PlainNames;
pub(crate) use named::{NamedTerm, Naming, unnamed_relation};
pub(crate) use number::{read_number, write_float};
pub(crate) use reader::{ClauseReader, ReadTerm, VariableInfo};
pub use writer::TermWriter;
pub(crate) use writer::{show, show_up_to, write_goal};
