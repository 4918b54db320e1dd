//! The commands of the `tabulog` binary, all but `serve`.

mod args;
mod change;
mod check;
mod command;
mod failure;
mod host;
mod input;
mod inspect;
mod load;
mod local;
mod output;
mod remote;
mod repl;
pub mod report;
mod souffle;
mod terminal;
mod test;

pub use self::command::Command;
pub use self::host::Host;
pub use self::remote::Remote;
