//! The predicates that are written in the language itself. Each is read when it is first called.

use std::ops::Range;
use std::sync::LazyLock;

use hashbrown::HashMap;

use super::declaration::Functor;
use super::rule_set::{Definition, RuleSet};
use crate::builtin::{self, LIBRARY, library_modes};
use crate::limits::Limits;
use crate::term::{Terms, Value};

/// For each name, the part of the text from its first clause to its last.
static EXTENTS: LazyLock<HashMap<&str, Range<usize>>> = LazyLock::new(|| {
    let (mut extents, mut offset, mut current) = (HashMap::new(), 0, "");
    for line in LIBRARY.split_inclusive('\n') {
        if line.starts_with(|c: char| c.is_ascii_lowercase() || c == '\'') {
            current = line.split(['(', ' ', '.']).next().unwrap_or_default().trim_matches('\'');
        }
        let start = offset;
        offset += line.len();
        extents.entry(current).or_insert(start..offset).end = offset;
    }
    extents.remove("");
    extents
});

/// The library's predicates called `name`.
pub(super) fn definitions(name: &str, terms: &mut Terms) -> Vec<Definition> {
    let Some(extent) = EXTENTS.get(name) else { return Vec::new() };
    let mut errors = Vec::new();
    let set = RuleSet::read("library", &LIBRARY[extent.clone()], terms, Limits::default(), &mut errors);
    debug_assert_eq!(errors, []);
    let name = terms.text(name);
    set.definitions.into_iter().filter(|definition| definition.functor.0 == name).collect()
}

pub(super) fn definition((name, arity): Functor, terms: &mut Terms) -> Option<Definition> {
    let name = terms.as_text(name)?.to_owned();
    definitions(&name, terms).into_iter().find(|definition| definition.functor.1 == arity)
}

/// Whether the library or a built-in has this name and arity.
pub(crate) fn is_in_library(functor: Functor, terms: &mut Terms) -> bool {
    builtin::lookup(terms.as_text(functor.0).unwrap_or_default(), functor.1).is_some()
        || definition(functor, terms).is_some()
}

/// The names that users may call.
pub(super) fn public_names() -> impl Iterator<Item = &'static str> {
    EXTENTS.keys().copied().filter(|name| !name.starts_with('$'))
}

/// How many arguments a library predicate adds to its first argument to call it.
pub(super) fn closure_arguments(name: &str, arity: usize) -> Option<usize> {
    match (name, arity) {
        ("maplist", 2..) => Some(arity - 1),
        ("foldl", 4..) => Some(arity - 1),
        ("include" | "exclude", 3) | ("partition", 4) => Some(1),
        ("convlist" | "map_list_to_pairs", 3) => Some(2),
        ("predsort", 3) => Some(3),
        _ => None,
    }
}

/// Whether `module:goal` means the library's predicate, even if the program has one of that name.
pub(crate) fn is_library_module(module: Value, terms: &Terms) -> bool {
    const MODULES: [&str; 13] = [
        "aggregate",
        "apply",
        "backcomp",
        "basics",
        "dif",
        "library",
        "lists",
        "ordsets",
        "pairs",
        "pcre",
        "solution_sequences",
        "sort",
        "system",
    ];
    terms.as_text(module).is_some_and(|name| MODULES.contains(&name))
}

/// See [`Predicate::is_logical`](super::Predicate::is_logical).
pub(super) fn is_logical(name: &str) -> bool {
    matches!(name, "length" | "nth0" | "nth1" | "reverse" | "arg" | "append")
        || (!library_modes(name).is_empty() && name != "get")
}
