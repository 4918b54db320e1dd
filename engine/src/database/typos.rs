//! Warns of facts for a relation that nothing knows, and whose name is nearly that of a known one.

use std::collections::BTreeSet;

use super::catalog::Catalog;
use super::change::Edit;
use crate::error::Warning;
use crate::world::World;

/// Any two shorter names are alike.
const SHORTEST_NAME: usize = 3;
const LONGEST_NAME: usize = 200;

pub(super) fn near_misses(edits: &[Edit], catalog: &Catalog, world: &World) -> Vec<Warning> {
    // New rules may well be what knows the name.
    if edits.iter().any(|edit| matches!(edit, Edit::SetRules(..))) {
        return Vec::new();
    }
    let written = edits.iter().filter_map(Edit::facts).map(|(name, _)| name);
    let unloaded: BTreeSet<&str> = written.filter(|name| !catalog.loaded.contains_key(*name)).collect();
    if unloaded.is_empty() {
        return Vec::new();
    }
    let known: BTreeSet<&str> =
        world.program.mentioned().filter_map(|name| world.terms.as_text(name)).collect();
    let warning = |name: &str| {
        let near = known.iter().find(|other| is_one_letter_from(name, other))?;
        let message = format!("`{name}` is not a known relation, but `{near}` is");
        let help = format!(
            "if `{near}` was meant, use that name; a relation that a write has made in error can be dropped"
        );
        Some(Warning { message, place: None, help: Some(help) })
    };
    unloaded.difference(&known).copied().filter_map(warning).collect()
}

/// Names that differ only in their digits, such as `sales2024` and `sales2025`, are meant to.
fn is_one_letter_from(name: &str, other: &str) -> bool {
    let letters = |name: &str| name.replace(|c: char| c.is_ascii_digit(), "");
    (SHORTEST_NAME..=LONGEST_NAME).contains(&name.len().max(other.len()))
        && strsim::osa_distance(name, other) == 1
        && letters(name) != letters(other)
}
