//! The engine agrees with the oracle under every strategy, on new and on warm tables, through changes.

use std::collections::HashMap;

use fastrand::Rng;
use tabulog_engine::{
    Answers, Database, Edit, Error, ErrorCode, Options, Progress, Query, Rows, Terms, Truth, Value,
};

use super::generate::{self, Family};
use super::oracle::{Model, any_assignment};
use super::program::{Atom, Body, Program};
use crate::following::{Watcher, commit};
use crate::support::{
    Row, any_strategy, edit, for_seeds, impatient, matches, query, render, run, strategies, written,
};

/// A goal, and what the oracle says of it.
pub struct Question {
    pub text: String,
    /// By the values of the variables shown, in order of their names.
    expected: HashMap<Vec<String>, Truth>,
    /// All values that those variables could have.
    candidates: Vec<Vec<String>>,
}

impl Question {
    pub fn new(rng: &mut Rng, body: &Body, model: &Model) -> Question {
        let (mut shown, hidden): (Vec<usize>, Vec<usize>) =
            body.globals.iter().partition(|_| rng.u8(..5) > 0);
        shown.sort_by_key(ToString::to_string);
        // A variable's name ends at a character that is not a digit.
        let mut text = body.to_string().replace(",", " ,").replace(")", " )") + " ";
        for variable in &hidden {
            text = text.replace(&format!("V{variable} "), &format!("_V{variable} "));
        }
        let (mut expected, mut candidates) = (HashMap::new(), Vec::new());
        any_assignment(&body.sorts, &shown, &mut vec![0; body.sorts.len()], &mut |values| {
            let row: Vec<String> = shown.iter().map(|&v| body.sorts[v].term(values[v]).to_string()).collect();
            any_assignment(&body.sorts, &hidden, values, &mut |values| {
                let truth = model.truth(&body.sorts, &body.goals, values);
                expected.extend(truth.map(|truth| (row.clone(), truth)));
                truth == Some(Truth::True)
            });
            candidates.push(row);
            false
        });
        Question { text: text.replace(" ,", ",").replace(" )", ")"), expected, candidates }
    }

    pub fn has_answers(&self) -> bool {
        !self.expected.is_empty()
    }

    pub fn check(&self, database: &mut Database, query: &Query, history: &dyn Fn() -> String) {
        let reply = run(database, query).map(|reply| (reply.variables, reply.rows));
        self.compare(database, query, reply, history);
    }

    pub fn compare(
        &self,
        database: &mut Database,
        query: &Query,
        reply: Result<(Vec<String>, Vec<Row>), Error>,
        history: &dyn Fn() -> String,
    ) {
        let context = || {
            format!("{}\n?- {}.\n{:?}", history(), self.text, (query.scheduling, query.tabling, query.limit))
        };
        let (variables, given) = reply.unwrap_or_else(|error| panic!("{error}\n{}", context()));

        let mut columns: Vec<usize> = (0..variables.len()).collect();
        columns.sort_by_key(|&column| &variables[column]);
        let sorted = |(row, truth): &Row| (columns.iter().map(|&column| row[column]).collect(), *truth);
        let mut rows: Vec<Row> = given.iter().map(sorted).collect();
        let found = self.instances(database.terms_mut(), &rows);
        rows.sort();
        rows.dedup_by(|a, b| a.0 == b.0);
        let all_ground = rows.iter().all(|(row, _)| row.iter().all(|value| value.is_ground()));
        let agrees = match query.limit {
            Some(limit) if rows.len() as u64 >= limit => {
                let is_right = |(row, truth)| self.expected.get(row) == Some(truth);
                rows.len() as u64 == limit && found.iter().all(is_right)
            }
            _ => found == self.expected,
        };
        if !agrees || rows.len() != given.len() || (all_ground && rows.len() != found.len()) {
            let answers: Vec<_> = given.iter().map(|row| render(database.terms(), &variables, row)).collect();
            panic!("{}\nexpected {:?}\ngot {answers:?}", context(), self.expected);
        }
    }

    /// The candidates that are instances of answers, each with the best truth of those.
    fn instances(&self, terms: &mut Terms, rows: &[Row]) -> HashMap<Vec<String>, Truth> {
        if rows.iter().all(|(row, _)| row.iter().all(|value| value.is_ground())) {
            let texts = |row: &[Value]| row.iter().map(|&value| written(terms, value)).collect();
            return rows.iter().map(|(row, truth)| (texts(row), *truth)).collect();
        }
        let truth_of = |candidate: &Vec<String>| {
            let ground: Vec<Value> = candidate.iter().map(|text| terms.read(text).unwrap()).collect();
            let covering = rows.iter().filter(|(row, _)| subsumes(terms, row, &ground));
            Some((candidate.clone(), covering.map(|&(_, truth)| truth).min()?))
        };
        self.candidates.iter().filter_map(truth_of).collect()
    }
}

fn subsumes(terms: &Terms, general: &[Value], ground: &[Value]) -> bool {
    let mut bound = HashMap::new();
    general.len() == ground.len()
        && general.iter().zip(ground).all(|(&a, &b)| matches(terms, a, b, &mut bound))
}

fn fact_edit(database: &mut Database, kind: fn(String, Rows) -> Edit, fact: &Atom) -> Edit {
    let row = fact.arguments.iter().map(ToString::to_string).collect();
    edit(database, kind, (&format!("p{}", fact.predicate), fact.arguments.len()), [row])
}

pub fn install(program: &Program, options: Options) -> Database {
    let mut database = Database::new(options);
    let mut edits = vec![Edit::SetRules("test".into(), program.text())];
    edits.extend(program.loaded.iter().map(|fact| fact_edit(&mut database, Edit::Assert, fact)));
    database.apply(edits).unwrap_or_else(|error| panic!("{error}\n{program}"));
    database
}

fn agrees_under_every_strategy(rng: &mut Rng, family: Family, flags: Program) {
    let program = generate::program(rng, family, flags);
    let model = Model::of(&program);
    let goals = [(); 4].map(|()| generate::goal(rng, &program, family));
    if program.divides
        && program.rules.iter().map(|rule| &rule.body).chain(&goals).any(|body| model.may_raise(body))
    {
        return;
    }
    let mut questions = goals.map(|goal| Question::new(rng, &goal, &model));
    let mut options = Options::default();
    options.incremental = rng.bool();
    let mut database = install(&program, options);
    for strategy in strategies() {
        database.clear_tables();
        rng.shuffle(&mut questions);
        for (position, question) in questions.iter().enumerate() {
            let earlier = questions[..position].iter().map(|earlier| format!("\n?- {}.", earlier.text));
            let history = || format!("{program}{}", earlier.clone().collect::<String>());
            question.check(&mut database, &query(&question.text, strategy), &history);
        }
    }
}

#[test]
fn positive_programs() {
    for_seeds(150, |rng| agrees_under_every_strategy(rng, Family::Positive, Program::default()));
}

#[test]
fn programs_with_variables_in_their_answers() {
    for_seeds(150, |rng| agrees_under_every_strategy(rng, Family::Open, Program::default()));
}

#[test]
fn stratified_programs_with_aggregates() {
    for_seeds(150, |rng| agrees_under_every_strategy(rng, Family::Stratified, Program::default()));
}

#[test]
fn programs_that_recurse_through_negation() {
    for_seeds(500, |rng| agrees_under_every_strategy(rng, Family::WellFounded, Program::default()));
}

#[test]
fn programs_that_call_tables_through_procedures() {
    for_seeds(150, |rng| {
        let family = Family::any(rng);
        agrees_under_every_strategy(rng, family, Program { has_helpers: true, ..Program::default() });
    });
}

#[test]
fn reordering_adds_no_error_that_the_written_order_avoids() {
    for_seeds(200, |rng| {
        // In a loop through negation, goals do run after a negation that later turns out false.
        let family = if rng.bool() { Family::Positive } else { Family::Stratified };
        agrees_under_every_strategy(rng, family, Program { divides: true, ..Program::default() });
    });
}

/// Under `limit` a recursion runs as in Prolog, and turns to tables where Prolog would loop.
#[test]
fn a_limit_that_is_never_reached_loses_no_answer() {
    for_seeds(150, |rng| {
        let family = [Family::Positive, Family::Open, Family::Stratified][rng.usize(..3)];
        let flags = Program { has_helpers: rng.u8(..4) == 0, ..Program::default() };
        let program = generate::program(rng, family, flags);
        let (model, mut database) = (Model::of(&program), install(&program, Options::default()));
        for _ in 0..4 {
            let goal = generate::goal(rng, &program, family);
            let mut question = Question::new(rng, &goal, &model);
            question.text = format!("limit(1000000000, ({}))", question.text);
            question.check(&mut database, &query(&question.text, any_strategy(rng)), &|| program.to_string());
        }
    });
}

#[test]
fn programs_with_larger_tables() {
    for_seeds(15, |rng| {
        let family = Family::any(rng);
        agrees_under_every_strategy(rng, family, Program { is_wide: true, ..Program::default() });
    });
}

/// Makes one random change to `program`. Returns the same change for the database, and a line for the log.
pub fn change(
    rng: &mut Rng,
    program: &mut Program,
    family: Family,
    database: &mut Database,
) -> (Edit, String) {
    let fact = generate::fact(rng, program);
    match rng.u8(..12) {
        0..5 => {
            program.loaded.push(fact.clone());
            return (fact_edit(database, Edit::Assert, &fact), format!("assert {fact}"));
        }
        5..9 => {
            let fact = rng.choice(&program.loaded).unwrap_or(&fact).clone();
            program.loaded.retain(|other| other.to_string() != fact.to_string());
            return (fact_edit(database, Edit::Retract, &fact), format!("retract {fact}"));
        }
        9 => {
            program.loaded.retain(|other| other.predicate != fact.predicate);
            program.loaded.push(fact.clone());
            return (fact_edit(database, Edit::Replace, &fact), format!("replace with {fact}"));
        }
        10 if !program.rules.is_empty() => _ = program.rules.remove(rng.usize(..program.rules.len())),
        _ => program.rules.push(generate::rule(rng, program, family)),
    }
    (Edit::SetRules("test".into(), program.text()), format!("new rules:\n{}", program.text()))
}

#[test]
fn warm_tables_and_watches_follow_changes() {
    for_seeds(120, |rng| {
        let family = Family::any(rng);
        let flags =
            Program { has_helpers: rng.u8(..5) == 0, is_wide: rng.u8(..40) == 0, ..Program::default() };
        let mut program = generate::program(rng, family, flags);
        let mut options = if rng.u8(..4) == 0 { impatient() } else { Options::default() };
        options.table_budget = [options.table_budget, options.table_budget, 2000][rng.usize(..3)];
        let (mut database, mut log) = (install(&program, options), program.to_string());
        let goals = [(); 4].map(|()| generate::goal(rng, &program, family));
        // Each with its goal, and the seed that chooses which variables it shows.
        let (mut watchers, mut watched) = (Vec::new(), Vec::new());
        for _ in 0..12 {
            let model = Model::of(&program);
            for _ in 0..rng.usize(..4) {
                let goal = &goals[rng.usize(..goals.len())];
                let question = Question::new(rng, goal, &model);
                let mut query = query(&question.text, any_strategy(rng));
                query.limit = (rng.u8(..4) == 0).then(|| rng.u64(1..3));
                question.check(&mut database, &query, &|| log.clone());
                log +=
                    &format!("\n?- {}. % {:?}", query.goal, (query.scheduling, query.tabling, query.limit));
                if rng.bool() {
                    database.tidy();
                }
            }
            while !database.follow_commit() {}
            Watcher::catch_up(&mut watchers, &mut database).unwrap_or_else(|error| panic!("{error}\n{log}"));
            if watchers.len() < 3 && rng.u8(..4) == 0 {
                let (goal, seed) = (&goals[rng.usize(..goals.len())], rng.u64(..));
                let query =
                    query(&Question::new(&mut Rng::with_seed(seed), goal, &model).text, any_strategy(rng));
                log += &format!(
                    "\nwatch {}. % {:?}",
                    query.goal,
                    (query.scheduling, query.tabling, query.executor)
                );
                watchers.push(
                    Watcher::start(&mut database, query).unwrap_or_else(|error| panic!("{error}\n{log}")),
                );
                watched.push((goal, seed));
            }
            for (watcher, &(goal, seed)) in watchers.iter().zip(&watched) {
                let (question, rows) =
                    (Question::new(&mut Rng::with_seed(seed), goal, &model), watcher.rows(&mut database));
                question.compare(
                    &mut database,
                    &watcher.query,
                    Ok((watcher.variables.clone(), rows)),
                    &|| log.clone(),
                );
            }
            let changes = (0..rng.usize(1..3)).map(|_| change(rng, &mut program, family, &mut database));
            let (edits, lines): (Vec<Edit>, Vec<String>) = changes.unzip();
            log += &format!("\n{}", lines.join(" and "));
            // A query that has begun must not survive the change, nor leave anything behind.
            let endless =
                format!("(({}), between(1, inf, _N), _N < 0 ; between(1, inf, _N), _N < 0)", goals[0]);
            let unfinished = database.start(&query(&endless, any_strategy(rng))).unwrap();
            assert_eq!(database.step(unfinished, &mut Answers::default()), Ok(Progress::Running), "{log}");
            commit(&mut database, edits, rng).unwrap_or_else(|error| panic!("{error}\n{log}"));
            let mut answers = Answers::default();
            let outcome = database.step(unfinished, &mut answers).map_err(|error| error.code());
            assert_eq!((outcome, answers.len()), (Err(ErrorCode::Superseded), 0), "{log}");
            assert!(!database.follow_commit() || database.tables().all(|table| table.complete), "{log}");
        }
    });
}
