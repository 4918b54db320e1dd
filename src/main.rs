//! The `tabulog` binary.

fn main() {}
