//! A second reader: Soufflé's language, onto the same clauses as the engine's own.
//!
//! `hop(x, n + 1) :- step(x, n), !stop(x).` becomes `hop(X, M) :- step(X, N), \+ stop(X), M is signed(N + 1, 32).`
//! `translate` lists the passes:
//!
//! | Pass | Gives |
//! |---|---|
//! | `preprocess`, `lexer`, `parser` | The program as it is written, with the places of the original text |
//! | `components` | One flat block of declarations and rules |
//! | `types`, `interface` | What is declared, and what is read and written |
//! | `usage`, `subsumption`, `inline`, `alternatives` | Rules with one head and a conjunction |
//! | `scope`, `infer`, `ground`, `strata` | What each variable means, or the errors that Soufflé would give |
//! | `emit` | Clauses |
//!
//! What is public here is for the server crate, which reads and writes the files. It may change with any release.

mod alternatives;
mod ast;
mod components;
mod detect;
mod emit;
mod fault;
mod ground;
mod infer;
mod inline;
mod interface;
mod lexer;
mod lines;
mod outline;
mod outputs;
mod parser;
mod preprocess;
mod scope;
mod signature;
mod strata;
mod subsumption;
mod translate;
mod types;
mod usage;
mod walk;

pub use self::detect::is_souffle;
pub(crate) use self::emit::TranslatedClause;
pub use self::interface::{Interface, Medium, RowLayout, Transfer};
pub(crate) use self::lines::LineMarks;
pub use self::outputs::{Output, output_goals, outputs};
pub use self::preprocess::{Includer, SourceFile, bundle};
pub use self::signature::Signature;
pub use self::translate::read_interface;
pub(crate) use self::translate::{Translation, translate};
pub use self::types::Representation;
pub use crate::builtin::souffle::plain_symbols;
