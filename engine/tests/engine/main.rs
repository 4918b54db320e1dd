//! The engine's tests, through its public interface, in one binary.

mod admission;
mod applications;
mod cases;
mod cliffs;
mod columns;
mod executors;
mod explain;
mod following;
mod interleaving;
mod joins;
mod moded;
mod random;
mod recursion;
mod reference;
mod robustness;
mod souffle;
mod support;
mod syntax;
mod values;
mod warnings;
mod work;
mod written;
