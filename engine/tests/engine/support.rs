//! Loading a program, asking it, and comparing the answers under every strategy.

use std::collections::HashMap;

use tabulog_engine::{
    Answers, Database, Edit, Error, Executor, Explanation, Options, Progress, Query, Scheduling, Summary,
    Tabling, Terms, Truth, Value, View,
};

pub type Strategy = (Scheduling, Tabling, Executor);
pub type Row = (Vec<Value>, Truth);

pub const SLG: Strategy = (Scheduling::Auto, Tabling::Auto, Executor::Slg);
pub const RELATIONAL: Strategy = (Scheduling::Auto, Tabling::Auto, Executor::Relational);

/// The default, the twelve explicit pairs, and then each executor alone.
pub fn strategies() -> Vec<Strategy> {
    let schedulings = [Scheduling::Local, Scheduling::Batched, Scheduling::SingleStack, Scheduling::Linear];
    let tablings = [Tabling::Variant, Tabling::Subsumptive, Tabling::Retroactive];
    let explicit = schedulings
        .into_iter()
        .flat_map(|scheduling| tablings.map(|tabling| (scheduling, tabling, Executor::Auto)));
    std::iter::once(Strategy::default()).chain(explicit).chain([SLG, RELATIONAL]).collect()
}

pub fn any_strategy(rng: &mut fastrand::Rng) -> Strategy {
    match rng.u8(..5) {
        0 => Strategy::default(),
        1 => RELATIONAL,
        _ => rng.choice(strategies()).unwrap(),
    }
}

/// The seeds of a property test. `TABULOG_TEST_CASES` sets how many, `TABULOG_TEST_SEED` the first.
pub fn seeds(default_count: u64) -> std::ops::Range<u64> {
    let setting = |name| std::env::var(name).ok().map(|text| text.parse::<u64>().expect("a number"));
    let first = setting("TABULOG_TEST_SEED").unwrap_or(0);
    first..first + setting("TABULOG_TEST_CASES").unwrap_or(default_count)
}

/// Runs a property on each seed, and names the seed of a failure or a panic.
pub fn for_seeds(default_count: u64, property: impl Fn(&mut fastrand::Rng) + std::panic::RefUnwindSafe) {
    let fails =
        |&seed: &u64| std::panic::catch_unwind(|| property(&mut fastrand::Rng::with_seed(seed))).is_err();
    let failed: Vec<u64> = seeds(default_count).filter(fails).take(3).collect();
    assert!(failed.is_empty(), "failed with TABULOG_TEST_SEED in {failed:?}");
}

/// Makes every step on terms a coroutine, which stops as often as it can.
pub fn impatient() -> Options {
    let mut options = Options::default();
    options.patience = std::time::Duration::ZERO;
    options
}

pub fn try_load(program: &str) -> Result<Database, Error> {
    try_load_with(Options::default(), program)
}

pub fn try_load_with(options: Options, program: &str) -> Result<Database, Error> {
    let mut database = Database::new(options);
    database.apply(vec![Edit::SetRules("test".into(), program.into())])?;
    Ok(database)
}

pub fn load(program: &str) -> Database {
    try_load(program).unwrap_or_else(|error| panic!("{error}\n{program}"))
}

/// `Edit::Assert` or the like, for rows of terms in Prolog syntax.
pub fn edit(
    database: &mut Database,
    kind: fn(String, tabulog_engine::Rows) -> Edit,
    (name, arity): (&str, usize),
    facts: impl IntoIterator<Item = Vec<String>>,
) -> Edit {
    let mut rows = database.rows(arity);
    for fact in facts {
        rows.push(&fact.iter().map(|text| database.terms_mut().read(text).unwrap()).collect::<Vec<_>>());
    }
    kind(name.to_owned(), rows)
}

pub fn query(goal: &str, strategy: Strategy) -> Query {
    let mut query = Query::new(goal);
    (query.scheduling, query.tabling, query.executor) = strategy;
    query.memory_limit = Some(1 << 30);
    query
}

/// All that a query returned.
pub struct Reply {
    pub variables: Vec<String>,
    pub rows: Vec<Row>,
    pub summary: Summary,
}

pub fn run(database: &mut Database, query: &Query) -> Result<Reply, Error> {
    /// Far more than any test needs: an endless loop fails, and does not hang.
    const MOST_SLICES: usize = 100_000;
    let id = database.start(query)?;
    let (variables, mut rows, mut answers) =
        (database.variables(id).to_vec(), Vec::new(), Answers::default());
    for _ in 0..MOST_SLICES {
        let progress = database.step(id, &mut answers)?;
        rows.extend(answers.iter().map(|(row, truth)| (row.to_vec(), truth)));
        if let Progress::Done(summary) = progress {
            return Ok(Reply { variables, rows, summary });
        }
    }
    panic!("{} does not end", query.goal);
}

pub fn written(terms: &Terms, value: Value) -> String {
    let mut text = String::new();
    terms.write(value, &mut text, 1 << 28).unwrap();
    text
}

/// An answer as `X = a, Y = 1`, or `true` if it has no variables; then `(undefined)` if it is.
pub fn render(terms: &Terms, variables: &[String], (values, truth): &Row) -> String {
    let binding = |(name, &value)| format!("{name} = {}", written(terms, value));
    let bindings = variables.iter().zip(values).map(binding).collect::<Vec<_>>().join(", ");
    match (truth, bindings.is_empty()) {
        (Truth::True, true) => "true".into(),
        (Truth::True, false) => bindings,
        (Truth::Undefined, true) => "undefined".into(),
        (Truth::Undefined, false) => bindings + " (undefined)",
    }
}

/// The rendered answers, sorted.
pub fn ask(database: &mut Database, query: &Query) -> Result<Vec<String>, Error> {
    let reply = run(database, query)?;
    assert_eq!(reply.summary.answers, reply.rows.len() as u64, "the count of {}", query.goal);
    let mut answers: Vec<_> =
        reply.rows.iter().map(|row| render(database.terms(), &reply.variables, row)).collect();
    answers.sort();
    Ok(answers)
}

/// What is wrong with an outcome, if anything. `expected` is answers joined by `; ` in any order,
/// or `false`, or `error CODE`, which `: words` of its message or help may follow.
pub fn mismatch(outcome: Result<Vec<String>, Error>, expected: &str) -> Option<String> {
    let mut wanted: Vec<&str> = expected.split("; ").filter(|&answer| answer != "false").collect();
    wanted.sort();
    match outcome {
        Ok(answers) => (answers != wanted).then(|| format!("got [{}]", answers.join("; "))),
        Err(error) => {
            let (code, words) = expected.split_once(": ").unwrap_or((expected, ""));
            let said = format!("{error} ({})", error.help().unwrap_or("no help"));
            let agrees = code.strip_prefix("error ") == Some(error.code().as_str()) && said.contains(words);
            (!agrees).then(|| format!("got error {}: {said}", error.code().as_str()))
        }
    }
}

/// Asks each goal under each strategy: of a new database, and of one that has answered the goals before it.
pub fn faults(program: &str, goals: &[(&str, &str)], strategies: &[Strategy]) -> Vec<String> {
    faults_with(Options::default(), program, goals, strategies)
}

pub fn faults_with(
    options: Options,
    program: &str,
    goals: &[(&str, &str)],
    strategies: &[Strategy],
) -> Vec<String> {
    let try_load = |program| try_load_with(options, program);
    let mut found: Vec<Option<String>> = vec![None; goals.len()];
    for &strategy in strategies {
        let mut warm = try_load(program);
        for (position, &(goal, expected)) in goals.iter().enumerate() {
            let mut fresh = (position > 0 && !program.trim().is_empty()).then(|| try_load(program));
            for (state, database) in
                fresh.iter_mut().map(|fresh| ("fresh", fresh)).chain([("warm", &mut warm)])
            {
                let loaded = database.as_mut().map_err(|error| error.clone());
                let outcome = loaded.and_then(|database| ask(database, &query(goal, strategy)));
                if let Some(fault) = mismatch(outcome, expected) {
                    let report =
                        format!("?- {goal}\n   expected {expected}\n   {fault}\n   {state}, {strategy:?}");
                    found[position].get_or_insert(report);
                }
            }
        }
    }
    found.into_iter().flatten().collect()
}

#[track_caller]
pub fn check(program: &str, goal: &str, expected: &str) {
    let faults = faults(program, &[(goal, expected)], &strategies());
    assert!(faults.is_empty(), "{:.2000}", faults[0]);
}

pub fn explain(database: &mut Database, query: &Query) -> Result<Explanation, Error> {
    let mut explainer = database.explain(query)?;
    loop {
        if let Some(explanation) = explainer.step(database)? {
            return Ok(explanation);
        }
    }
}

/// Whether `pattern` matches `term`, given and extending the values of its variables.
pub fn matches(terms: &Terms, pattern: Value, term: Value, bound: &mut HashMap<usize, Value>) -> bool {
    match (terms.view(pattern), terms.view(term)) {
        (View::Var(number), _) => *bound.entry(number).or_insert(term) == term,
        (View::Compound(f, xs), View::Compound(g, ys)) => {
            (f, xs.len()) == (g, ys.len()) && xs.iter().zip(ys).all(|(&x, &y)| matches(terms, x, y, bound))
        }
        _ => pattern == term,
    }
}
