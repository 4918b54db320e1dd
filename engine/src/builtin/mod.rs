//! Arithmetic, the deterministic built-in predicates, and the library written in the language itself.
//!
//! Control, unification and the all-solutions predicates are not here: they are compiled.

mod arithmetic;
mod captures;
mod context;
mod dates;
mod definition;
mod effects;
mod fold;
mod format;
mod helpers;
mod json;
mod lists;
mod margins;
mod missing;
mod moment;
mod pattern;
mod primitive;
mod ranking;
mod refusals;
mod regex;
mod sets;
pub(crate) mod souffle;
mod terms;
mod text;

use std::sync::LazyLock;

use hashbrown::HashMap;
use smallvec::SmallVec;

pub(crate) use arithmetic::{Function, Number, PostfixItem, compare_dates, evaluate, evaluate_postfix};
pub(crate) use context::Environment;
pub(crate) use definition::Builtin;
pub(crate) use effects::is_side_effect;
pub(crate) use fold::{Collector, FoldKind, Grouping, Solution, ranked};
pub(crate) use format::is_text_sink;
pub(crate) use json::written_path;
pub(crate) use primitive::{Primitive, has_numeral};
pub(crate) use refusals::{check_unconstrained, integer_bound, undecidable};

/// The library's source. Each predicate's clauses are together, and each clause starts a line.
pub(crate) const LIBRARY: &str = include_str!("library.pl");

/// As [`Builtin::modes`], for the library predicates that raise an error without their inputs.
pub(crate) fn library_modes(name: &str) -> &'static [&'static str] {
    match name {
        "atom_concat" | "string_concat" | "text_concat" => &["++-", "--+"],
        "sub_atom" | "sub_string" => &["+----"],
        "get" => &["+--"],
        _ => &[],
    }
}

pub(crate) fn all() -> impl Iterator<Item = &'static Builtin> {
    let groups = [
        terms::BUILTINS,
        arithmetic::BUILTINS,
        lists::BUILTINS,
        sets::BUILTINS,
        text::BUILTINS,
        pattern::BUILTINS,
        captures::BUILTINS,
        margins::BUILTINS,
        missing::BUILTINS,
        dates::BUILTINS,
        json::BUILTINS,
        ranking::BUILTINS,
        format::BUILTINS,
        helpers::BUILTINS,
        souffle::BUILTINS,
    ];
    groups.into_iter().flatten()
}

pub(crate) fn lookup(name: &str, arity: usize) -> Option<&'static Builtin> {
    static BY_NAME: LazyLock<HashMap<&str, SmallVec<[&Builtin; 2]>>> = LazyLock::new(|| {
        let mut by_name: HashMap<_, SmallVec<_>> = HashMap::new();
        for builtin in all() {
            by_name.entry(builtin.name).or_default().push(builtin);
        }
        by_name
    });
    BY_NAME.get(name)?.iter().copied().find(|builtin| builtin.arity == arity)
}
