//! The manual's page of built-ins, which is compiled in for `:help NAME` and for completion.

use crate::tuning;

const PAGE: &str = include_str!("../../../../docs/builtins.md");

/// One row of the page's tables, without its Markdown.
struct Builtin {
    /// `predicate`, `aggregate` or `function`: the first heading of its table.
    kind: String,
    name: String,
    /// Such as `2` or `2..5`.
    arities: String,
    written: String,
    meaning: String,
    example: String,
}

fn builtins() -> Vec<Builtin> {
    let mut builtins = Vec::new();
    let mut kind = String::new();
    for row in PAGE.lines().filter_map(|line| line.strip_prefix("| ")?.strip_suffix(" |")) {
        let cells: Vec<&str> = row.split(" | ").collect();
        let [first, written, meaning, example] = cells[..] else { continue };
        let plain = |cell: &str| cell.trim_matches('`').replace("\\|", "|");
        match plain(first).rsplit_once('/') {
            None => kind = first.to_lowercase(),
            Some((name, arities)) => builtins.push(Builtin {
                kind: kind.clone(),
                name: name.to_owned(),
                arities: arities.to_owned(),
                written: plain(written),
                meaning: meaning.to_owned(),
                example: plain(example),
            }),
        }
    }
    builtins
}

/// The name of every built-in, sorted, each once.
pub(super) fn names() -> Vec<String> {
    let mut names: Vec<String> = builtins().into_iter().map(|builtin| builtin.name).collect();
    names.sort();
    names.dedup();
    names
}

/// The entries of all arities for what was typed after `:help`, or a message that suggests other names.
pub(super) fn describe(typed: &str) -> Result<String, String> {
    let builtins = builtins();
    let is_known = |name: &str| builtins.iter().any(|builtin| builtin.name == name);
    // Some names end in a period or have a slash, so what was typed is first tried as it stands.
    let name = if is_known(typed) { typed } else { bare_name(typed) };
    if !is_known(name) {
        return Err(match &near_names(name)[..] {
            [] => format!("there is no built-in `{name}`; :list shows the session's own predicates"),
            near => format!("there is no built-in `{name}`; did you mean `{}`?", near.join("`, `")),
        });
    }
    let entry = |Builtin { kind, name, arities, written, meaning, example }: &Builtin| {
        format!("{written}  % {kind} {name}/{arities}\n    {meaning}\n    {example}\n")
    };
    let entries: Vec<String> = builtins.iter().filter(|builtin| builtin.name == name).map(entry).collect();
    Ok(entries.join("\n"))
}

/// `member` for `member/2` or `member.`.
fn bare_name(typed: &str) -> &str {
    let typed = typed.strip_suffix('.').unwrap_or(typed);
    match typed.rsplit_once('/') {
        Some((name, arity)) if arity.parse::<usize>().is_ok() => name,
        _ => typed,
    }
}

/// The names that contain `wanted` or are spelled much like it, the most similar first.
fn near_names(wanted: &str) -> Vec<String> {
    let wanted = wanted.to_lowercase();
    let likeness = |name: &str| strsim::normalized_damerau_levenshtein(&wanted, name);
    let mut near = names();
    near.retain(|name| name.contains(&wanted) || likeness(name) >= tuning::LEAST_NAME_LIKENESS);
    near.sort_by(|a, b| likeness(b).total_cmp(&likeness(a)));
    near.truncate(tuning::SUGGESTED_NAMES);
    near
}
