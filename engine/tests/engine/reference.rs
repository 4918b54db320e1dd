//! `docs/builtins.md`: its examples hold, and it lists exactly what the engine has.

use std::collections::BTreeSet;
use std::fs;
use std::ops::RangeInclusive;
use std::path::Path;

use tabulog_engine::{ErrorCode, Query};

use crate::support::{Strategy, faults, load};

/// Above the arity of every built-in but `call`, which takes any number of arguments.
const MOST_ARGUMENTS: usize = 8;

/// The goals that the engine compiles, and so are in none of its tables of built-ins.
const COMPILED: &str = r", ; | -> *-> ! : ^ = dif is < > =< >= =:= =\= between true otherwise fail false undefined
    once ignore call \+ not tnot forall limit offset distinct order_by findall bagof setof aggregate aggregate_all
    rank top";

/// A row of one of the page's tables.
struct Entry {
    /// The first heading of its table.
    kind: String,
    name: String,
    arities: RangeInclusive<usize>,
    goal: String,
    answers: String,
}

fn entries() -> Vec<Entry> {
    let mut entries = Vec::new();
    for table in include_str!("../../../docs/builtins.md").split("\n\n") {
        let Some((kind, _)) = table.strip_prefix("| ").and_then(|rest| rest.split_once(" | Written | "))
        else {
            continue;
        };
        for row in table.lines().skip(2) {
            entries.push(entry(kind, row).unwrap_or_else(|| panic!("this row is malformed: {row}")));
        }
    }
    entries
}

fn entry(kind: &str, row: &str) -> Option<Entry> {
    let cells = row.strip_prefix("| `")?.strip_suffix("` |")?.split(" | ");
    let cells: Vec<String> = cells.map(|cell| cell.replace("\\|", "|")).collect();
    let [indicator, _written, _meaning, example] = &cells[..] else { return None };
    let (name, arities) = indicator.strip_suffix('`')?.rsplit_once('/')?;
    let (least, most) = arities.split_once("..").unwrap_or((arities, arities));
    let (goal, answers) = example.strip_prefix("`?- ")?.split_once("  % ")?;
    Some(Entry {
        kind: kind.to_owned(),
        name: name.to_owned(),
        arities: least.parse().ok()?..=most.parse().ok()?,
        goal: goal.to_owned(),
        answers: answers.to_owned(),
    })
}

/// The names and arities that the page has of one kind.
fn documented(kind: &str) -> BTreeSet<(String, usize)> {
    let of_kind = entries().into_iter().filter(|entry| entry.kind == kind);
    of_kind.flat_map(|entry| entry.arities.map(move |arity| (entry.name.clone(), arity))).collect()
}

/// The text of each file in `folder` and below it.
fn sources(folder: &Path) -> Vec<String> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    paths
        .flat_map(|path| if path.is_dir() { sources(&path) } else { vec![fs::read_to_string(path).unwrap()] })
        .collect()
}

/// The string literals on a line of Rust, each with the text that follows it.
fn literals(line: &str) -> Vec<(String, &str)> {
    let pieces: Vec<&str> = line.split('"').skip(1).collect();
    pieces.chunks_exact(2).map(|pair| (pair[0].replace(r"\\", r"\"), pair[1])).collect()
}

/// The names in the `BUILTINS` tables, where each entry starts a line and has its name first.
fn names_in_tables() -> Vec<String> {
    let mut names = Vec::new();
    for source in sources(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src/builtin")) {
        let lines = source.lines().skip_while(|line| !line.contains("const BUILTINS"));
        for line in lines.take_while(|&line| line != "];") {
            if line.trim_start().starts_with(char::is_alphabetic) {
                names.extend(literals(line).into_iter().next().map(|(name, _)| name));
            }
        }
    }
    names
}

/// The names in the library, where each clause starts a line.
fn names_in_library() -> Vec<String> {
    let lines = include_str!("../../src/builtin/library.pl").lines();
    let clauses = lines.filter(|line| line.starts_with(|c: char| c.is_lowercase() || c == '\''));
    clauses
        .map(|clause| clause.split(['(', '.', ' ']).next().unwrap().trim_matches('\'').to_owned())
        .collect()
}

#[test]
fn every_example_uses_its_built_in_and_gives_its_answers() {
    let entries = entries();
    assert!(entries.len() > 250, "only {} entries were found", entries.len());
    for Entry { name, goal, .. } in &entries {
        assert!(goal.contains(name), "the example of {name} does not use it");
    }
    let goals: Vec<(&str, &str)> = entries.iter().map(|entry| (&*entry.goal, &*entry.answers)).collect();
    let faults = faults("", &goals, &[Strategy::default()]);
    assert!(faults.is_empty(), "{}", faults.join("\n\n"));
}

/// The sources give the names, and the engine itself is asked at which arities it knows each.
#[test]
fn the_page_lists_exactly_the_predicates_that_can_be_called() {
    let documented = documented("Predicate");
    let mut names = BTreeSet::new();
    for found in [names_in_tables(), names_in_library()] {
        assert!(found.len() > 70, "the sources were misread: {found:?}");
        names.extend(found.into_iter().filter(|name| !name.starts_with('$')));
    }
    names.extend(COMPILED.split_whitespace().map(str::to_owned));
    names.extend(documented.iter().map(|(name, _)| name.clone()));

    let mut database = load("");
    let mut callable = BTreeSet::new();
    for name in names {
        for arity in 0..=MOST_ARGUMENTS {
            // `format/3` is refused unless it writes into a text.
            let argument = if name == "format" { "atom(_)" } else { "_" };
            let arguments =
                if arity == 0 { String::new() } else { format!("({})", vec![argument; arity].join(", ")) };
            let goal = format!("'{}'{arguments}", name.replace('\\', r"\\"));
            let is_callable = match database.start(&Query::new(&goal)) {
                Ok(query) => {
                    database.cancel(query);
                    true
                }
                Err(error) => !matches!(error.code(), ErrorCode::UnknownPredicate | ErrorCode::NotAllowed),
            };
            if is_callable {
                callable.insert((name.clone(), arity));
            }
        }
    }
    assert_same(&callable, &documented);
}

#[test]
fn the_page_lists_exactly_the_arithmetic_functions() {
    // A function is declared as `Add "+" 2,`, and another name for one as `("plus", 2) =>`.
    let mut functions = BTreeSet::new();
    for (name, after) in include_str!("../../src/builtin/arithmetic/function.rs").lines().flat_map(literals) {
        if let Ok(arity) = after.trim_start_matches([',', ' ']).split([',', ')']).next().unwrap().parse() {
            functions.insert((name, arity));
        }
    }
    assert_same(&functions, &documented("Function"));
}

#[track_caller]
fn assert_same(in_engine: &BTreeSet<(String, usize)>, on_page: &BTreeSet<(String, usize)>) {
    let missing: Vec<_> = in_engine.difference(on_page).collect();
    let unknown: Vec<_> = on_page.difference(in_engine).collect();
    assert!(
        missing.is_empty() && unknown.is_empty(),
        "the page lacks {missing:?}, and the engine {unknown:?}"
    );
}
