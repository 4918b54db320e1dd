//! Random programs against a naive oracle.

mod generate;
mod oracle;
mod program;
mod proofs;
mod properties;
mod trials;
