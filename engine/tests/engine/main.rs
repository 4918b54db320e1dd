//! The engine's tests, through its public interface, in one binary.

mod cases;
mod explain;
mod interleaving;
mod moded;
mod random;
mod robustness;
mod support;
mod syntax;
