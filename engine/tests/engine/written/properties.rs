//! The engine gives the interpreter's answers, and in the dialect `prolog` it gives SWI-Prolog's.

use std::cell::{Cell, RefCell};
use std::collections::HashSet;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::process::Command;
use std::sync::atomic::{AtomicU64, Ordering};

use fastrand::Rng;
use tabulog_engine::{Database, Edit, Error, ErrorCode, Options, Query, Rows};

use super::generate::Generator;
use super::interpreter::{Halt, Interpreter};
use super::primitives::{Primitives, term_of};
use super::program::{Clause, Goal, Goals, Kind, Program, Term};
use super::waiting::{Doubt, GUESSES, Waiting};
use crate::support::{Strategy, any_strategy, edit, for_seeds, load, query, run, seeds, strategies};

thread_local! {
    static PRIMITIVES: RefCell<Primitives> = RefCell::default();
}

fn interpreted(program: &Program, goals: &[Goal], database: &Database) -> Result<HashSet<Term>, Halt> {
    // They come by name, which is by number.
    let needs: Vec<Vec<usize>> = database.predicates().into_iter().map(|it| it.waits_for).collect();
    let attempt = |(guess, only_seeing): (u8, Option<usize>), skips_errors: bool| {
        PRIMITIVES.with(|primitives| {
            let waiting =
                Waiting { program, needs: &needs, guess, only_seeing, has_guessed: Cell::new(false) };
            let interpreter = Interpreter { waiting, primitives, last_number: Cell::new(0), skips_errors };
            (interpreter.answers(goals), interpreter.waiting.has_guessed.get())
        })
    };
    // A table is completed before its answers are used, so an endless one hides an error that they would cause.
    let with_guess = |guess| match attempt(guess, false) {
        (Err(Halt::Error), _) if attempt(guess, true).0 == Err(Halt::Endless) => (Err(Halt::Endless), false),
        outcome => outcome,
    };
    let (outcome, has_guessed) = with_guess((0, None));
    let singly = (0..program.0.len()).map(|number| (1 << Doubt::SeesBindings as u8, Some(number)));
    let guesses = (1..GUESSES).map(|guess| (guess, None)).chain(singly);
    let others: Vec<_> = guesses
        .filter(|_| has_guessed && outcome != Err(Halt::Endless))
        .map(|guess| with_guess(guess).0)
        .collect();
    match others.iter().all(|other| *other == outcome) {
        true => outcome,
        false => Err(if others.contains(&Err(Halt::Endless)) || outcome == Err(Halt::Endless) {
            Halt::Endless
        } else {
            Halt::Open
        }),
    }
}

fn answers(database: &mut Database, goals: &[Goal], strategy: Strategy) -> Result<HashSet<Term>, Error> {
    let mut query = query(&Goals(goals).to_string(), strategy);
    query.memory_limit = Some(16 << 20);
    let reply = run(database, &query)?;
    let mut columns: Vec<usize> = (0..reply.variables.len()).collect();
    columns.sort_by_key(|&column| reply.variables[column][1..].parse::<usize>().unwrap());
    let row =
        |values: &[_]| Term::row(columns.iter().map(|&it| term_of(values[it], database.terms()))).canonical();
    let distinct: HashSet<Term> = reply.rows.iter().map(|(values, _)| row(values)).collect();
    assert_eq!(distinct.len(), reply.rows.len(), "an answer comes twice to {}", query.goal);
    Ok(distinct)
}

fn fact_edit(
    database: &mut Database,
    kind: fn(String, Rows) -> Edit,
    number: usize,
    facts: &[Clause],
    arity: usize,
) -> Edit {
    let rows = facts.iter().map(|fact| fact.head.iter().map(Term::to_string).collect());
    edit(database, kind, (&format!("p{number}"), arity), rows)
}

struct Session {
    database: Database,
    log: String,
}

impl Session {
    fn new(program: &Program, options: Options) -> Session {
        let (mut database, mut log) = (Database::new(options), program.text(false));
        let mut edits = vec![Edit::SetRules("test".into(), log.clone())];
        for (number, predicate) in program.0.iter().enumerate().filter(|(_, it)| it.kind == Kind::Loaded) {
            edits.push(fact_edit(&mut database, Edit::Assert, number, &predicate.clauses, predicate.arity));
            log.extend(
                predicate.clauses.iter().map(|fact| format!("{}. ", Goal::Call(number, fact.head.clone()))),
            );
            log += "% loaded\n";
        }
        database.apply(edits).unwrap_or_else(|error| panic!("{error}\n{log}"));
        Session { database, log }
    }

    /// Where the written order raises an error, the engine may raise one or not, but it must end.
    fn check(&mut self, goals: &[Goal], strategy: Strategy, expected: &Result<HashSet<Term>, Halt>) {
        if matches!(expected, Err(Halt::Open | Halt::Endless)) {
            return;
        }
        let asking = AssertUnwindSafe(|| answers(&mut self.database, goals, strategy));
        let found = catch_unwind(asking).unwrap_or_else(|_| panic!("{}{strategy:?}", self.log));
        let shown = |rows: &HashSet<Term>| {
            rows.iter().map(Term::to_string).collect::<std::collections::BTreeSet<_>>()
        };
        if let Ok(expected) = expected {
            let (log, goals) = (&self.log, Goals(goals));
            assert!(
                found.as_ref() == Ok(expected),
                "{log}?- {goals}. {strategy:?}\nexpected {:?}\ngot {:?}",
                shown(expected),
                found.as_ref().map(shown).map_err(ToString::to_string)
            );
        }
    }
}

#[test]
fn every_program_means_its_written_order_with_waiting() {
    let (asked, answered) = (AtomicU64::new(0), AtomicU64::new(0));
    for_seeds(300, |rng| {
        let mut own_rng = rng.fork();
        let mut generator = Generator::new(&mut own_rng, false);
        let queries = [(); 4].map(|()| generator.query());
        let mut options = Options::default();
        options.incremental = rng.u8(..4) > 0;
        let mut session = Session::new(&generator.program, options);
        let expected =
            queries.each_ref().map(|goals| interpreted(&generator.program, goals, &session.database));
        asked.fetch_add(queries.len() as u64, Ordering::Relaxed);
        answered.fetch_add(
            expected.iter().flatten().filter(|rows| !rows.is_empty()).count() as u64,
            Ordering::Relaxed,
        );
        for goals in &queries {
            let plan = session.database.plan(&query(&Goals(goals).to_string(), any_strategy(rng)));
            assert!(plan.is_ok_and(|rules| !rules.is_empty()), "{}?- {}.", session.log, Goals(goals));
        }
        for strategy in strategies() {
            session.database.clear_tables();
            let first = rng.usize(..queries.len());
            for number in (0..queries.len()).map(|it| (first + it) % queries.len()) {
                session.check(&queries[number], strategy, &expected[number]);
            }
        }
        for _ in 0..4 {
            change_a_fact(&mut generator, &mut session, rng);
            for goals in &queries {
                let expected = interpreted(&generator.program, goals, &session.database);
                session.check(goals, any_strategy(rng), &expected);
            }
        }
    });
    let (asked, answered) = (asked.into_inner(), answered.into_inner());
    assert!(asked < 100 || answered > asked / 4, "only {answered} of {asked} queries had answers to compare");
}

fn change_a_fact(generator: &mut Generator, session: &mut Session, rng: &mut Rng) {
    let loaded = (0..generator.program.0.len()).filter(|&it| generator.program.0[it].kind == Kind::Loaded);
    let Some(number) = rng.choice(loaded.collect::<Vec<_>>()) else { return };
    let arity = generator.program.0[number].arity;
    let fact = generator.fact(arity, false);
    let facts = &mut generator.program.0[number].clauses;
    let place = facts.iter().position(|other| other.head == fact.head);
    let (kind, verb): (fn(_, _) -> _, _) =
        if place.is_some() { (Edit::Retract, "retract") } else { (Edit::Assert, "assert") };
    session.log += &format!("% {verb} {}\n", Goal::Call(number, fact.head.clone()));
    let edit = fact_edit(&mut session.database, kind, number, std::slice::from_ref(&fact), arity);
    session.database.apply(vec![edit]).unwrap();
    match place {
        Some(place) => _ = facts.remove(place),
        None => facts.push(fact),
    }
}

/// What SWI-Prolog prints for each line of `script`. `None` if it is not installed and need not be.
fn ask_swi_prolog(script: &str) -> Option<Vec<String>> {
    let path = std::env::temp_dir().join(format!("tabulog-dialect-{}.pl", std::process::id()));
    std::fs::write(&path, script).unwrap();
    let output = Command::new("swipl").args(["-q", "-g", "true", "-t", "halt"]).arg(&path).output();
    std::fs::remove_file(&path).unwrap();
    if output.is_err() && std::env::var_os("TABULOG_REQUIRE_SWIPL").is_none() {
        eprintln!("skipped: there is no `swipl`");
        return None;
    }
    Some(String::from_utf8(output.unwrap().stdout).unwrap().lines().map(str::to_owned).collect())
}

#[test]
fn the_dialect_prolog_agrees_with_swi_prolog() {
    let mut script = ":- style_check(-singleton), style_check(-no_effect), style_check(-var_branches).
        :- set_prolog_flag(occurs_check, true), set_prolog_flag(optimise_unify, false).
        show(Goal, List) :- catch((Goal, copy_term(List, Plain, _), write_canonical(Plain)), _, write(error)), nl.\n"
        .to_owned();
    let mut cases = Vec::new();
    for seed in seeds(300) {
        let rng = &mut Rng::with_seed(seed);
        let mut generator = Generator::new(rng, true);
        let program = generator.program.text(true);
        let own_names = |text: &str| {
            (0..10).fold(text.to_owned(), |text, n| text.replace(&format!("p{n}("), &format!("s{seed}_{n}(")))
        };
        script += &own_names(&program);
        for _ in 0..4 {
            let goals = generator.query();
            let row = Term::row(goals.iter().flat_map(Goal::visible).map(Term::Variable));
            let goal = format!("findall({row}, ({}), List)", Goals(&goals));
            script += &format!(":- show({}, List).\n", own_names(&goal));
            cases.push((seed, format!(":- dialect(prolog).\n{program}"), goal));
        }
    }
    let Some(lines) = ask_swi_prolog(&script) else { return };
    assert_eq!(lines.len(), cases.len());
    let mut compared = 0;
    // The tests' own terms are recursive, so a long list would overflow the stack.
    let is_comparable = |line: &String| line != "error" && line.len() < 2000;
    for ((seed, program, goal), line) in cases.iter().zip(&lines).filter(|(_, line)| is_comparable(line)) {
        let mut database = load(program);
        let expected = database.terms_mut().read(line).unwrap();
        let expected = term_of(expected, database.terms());
        match run(&mut database, &Query::new(goal)) {
            // SWI-Prolog keeps a constraint that nothing decides.
            Err(error) if error.code() == ErrorCode::Unbound && error.message().contains("dif(") => {}
            outcome => {
                let found = outcome.map(|reply| term_of(reply.rows[0].0[0], database.terms()).to_string());
                assert!(
                    found == Ok(expected.to_string()),
                    "seed {seed}\n{program}?- {goal}.\nexpected {expected}\ngot {found:?}"
                );
                compared += 1;
            }
        }
    }
    assert!(compared > cases.len() / 2, "only {compared} of {} were compared", cases.len());
}
