//! Programs with their goals and answers, from the files in `cases/` and from the manual.
//!
//! A case starts with `%% its name`. A line `?- goal.  % answers` is a test, and the answers may
//! also stand in a comment on the next line. All other lines are the program.

use tabulog_engine::{Options, Query};

use crate::support::{RELATIONAL, Strategy, faults, faults_with, impatient, strategies, try_load_with};

/// Returns how many goals it asked.
fn check_cases<'a>(cases: impl Iterator<Item = &'a str>) -> usize {
    let (mut reports, mut asked) = (Vec::new(), 0);
    for case in cases {
        let (mut program, mut goals, mut lines) = (String::new(), Vec::new(), case.lines());
        while let Some(line) = lines.next() {
            match line.strip_prefix("?- ") {
                None => program.extend([line, "\n"]),
                Some(test) => goals.push(test.split_once("  % ").unwrap_or_else(|| {
                    (
                        test,
                        lines.next().and_then(|next| next.trim_start().strip_prefix("% ")).expect("answers"),
                    )
                })),
            }
        }
        asked += goals.len();
        let title = case.lines().next().unwrap_or_default();
        let mut found = faults(&program, &goals, &strategies());
        found.extend(
            faults_with(impatient(), &program, &goals, &[Strategy::default(), RELATIONAL])
                .iter()
                .map(|it| format!("{it}, impatient")),
        );
        reports.extend(found.iter().map(|fault| format!("{title}\n{fault}")));
    }
    assert!(reports.is_empty(), "{} goals went wrong:\n\n{}", reports.len(), reports.join("\n\n"));
    asked
}

macro_rules! case_files {
    ($($name:ident),*) => {$(
        #[test]
        fn $name() {
            let text = include_str!(concat!("cases/", stringify!($name), ".txt")).replace("\n%% ", "\n\0% ");
            assert!(check_cases(text.split('\0')) > 0);
        }
    )*};
}

case_files!(
    aggregates, arithmetic, builtins, commitment, control, dates, dialect, dif, executors, grammars, json,
    missing, mistakes, negation, order, overview, ranking, tables, texts
);

#[test]
fn the_examples_of_the_manual() {
    let blocks = include_str!("../../../docs/language.md").split("```prolog\n").skip(1);
    assert!(check_cases(blocks.map(|block| block.split("```").next().unwrap())) > 40);
}

/// In `plans.txt`, the comment lines after each goal are its logical plan.
#[test]
fn plans() {
    let (text, mut options) = (include_str!("cases/plans.txt"), Options::default());
    options.incremental = false;
    let mut found = String::new();
    for case in text.split_inclusive("\n\n") {
        let program = case.split("?- ").next().unwrap();
        found += program;
        for goal in case.lines().filter_map(|line| line.strip_prefix("?- ")) {
            let plan = try_load_with(options, program).unwrap().logical_plan(&Query::new(goal)).unwrap();
            found += &plan.lines().fold(format!("?- {goal}\n"), |lines, line| format!("{lines}% {line}\n"));
        }
        found += if case.ends_with("\n\n") { "\n" } else { "" };
    }
    assert!(found == text, "the plans are now:\n{found}");
}
