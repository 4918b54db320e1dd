//! The command line and the client, through the real binary.

mod applications;
mod client;
mod columns;
mod examples;
mod exchange;
mod formats;
mod frozen;
mod load;
mod manual;
mod remote;
mod repl;
mod run;
mod shell;
mod souffle;
