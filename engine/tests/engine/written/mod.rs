//! Random programs with procedures, cuts, disjunctions, type tests, conversions, wildcards and mixed types,
//! beside a plain interpreter of the written order with waiting, and beside SWI-Prolog.

mod generate;
mod interpreter;
mod primitives;
mod program;
mod properties;
mod state;
mod waiting;
