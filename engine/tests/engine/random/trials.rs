//! Changes that are only assumed, or are tried against constraints, agree with the oracle and leave no trace.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use fastrand::Rng;
use tabulog_engine::{Answers, Database, Edit, ErrorCode, Options, Progress, Verdict};

use super::generate::{self, Family};
use super::oracle::Model;
use super::program::Program;
use super::properties::{Question, change, install};
use crate::following::commit;
use crate::support::{any_strategy, for_seeds, impatient, query, run};

fn any_program(rng: &mut Rng) -> (Program, Family, Database) {
    let family = Family::any(rng);
    let flags = Program { has_helpers: rng.u8(..5) == 0, ..Program::default() };
    let program = generate::program(rng, family, flags);
    let database = install(&program, if rng.u8(..4) == 0 { impatient() } else { Options::default() });
    (program, family, database)
}

/// Makes a change that only asserts or retracts.
fn change_facts(
    rng: &mut Rng,
    program: &mut Program,
    family: Family,
    database: &mut Database,
) -> (Edit, String) {
    loop {
        let mut changed = program.clone();
        if let made @ (Edit::Assert(..) | Edit::Retract(..), _) = change(rng, &mut changed, family, database)
        {
            *program = changed;
            return made;
        }
    }
}

#[test]
fn an_assumed_change_is_answered_as_if_it_were_made() {
    for_seeds(100, |rng| {
        let (mut program, family, mut database) = any_program(rng);
        let (goals, mut log) = ([(); 3].map(|()| generate::goal(rng, &program, family)), program.to_string());
        for _ in 0..12 {
            let mut supposed = program.clone();
            let changes =
                (0..rng.usize(1..3)).map(|_| change_facts(rng, &mut supposed, family, &mut database));
            let (assumed, lines): (Vec<Edit>, Vec<String>) = changes.unzip();
            log += &format!("\nassume {}", lines.join(" and "));
            if rng.u8(..3) == 0 {
                // After a costly query, a scenario keeps its tables.
                let mut costly = query("between(1, 30000, _N), _N < 0", Default::default());
                costly.assume = assumed.clone();
                run(&mut database, &costly).unwrap();
            }
            let goal = &goals[rng.usize(..goals.len())];
            let real = Question::new(rng, goal, &Model::of(&program));
            let real_query = query(&real.text, any_strategy(rng));
            let (id, mut answers, mut rows) =
                (database.start(&real_query).unwrap(), Answers::default(), Vec::new());
            let (variables, question) =
                (database.variables(id).to_vec(), Question::new(rng, goal, &Model::of(&supposed)));
            let mut what_if = query(&question.text, any_strategy(rng));
            what_if.assume = assumed;
            // The real query is under way meanwhile.
            for slice in 0.. {
                if slice < 3 {
                    question.check(&mut database, &what_if, &|| log.clone());
                }
                let progress = database.step(id, &mut answers).unwrap();
                rows.extend(answers.iter().map(|(row, truth)| (row.to_vec(), truth)));
                if progress != Progress::Running {
                    break;
                }
            }
            real.compare(&mut database, &real_query, Ok((variables, rows)), &|| log.clone());
            if rng.bool() {
                let unfinished = rng.bool().then(|| database.start(&what_if).unwrap());
                let (edit, line) = change(rng, &mut program, family, &mut database);
                log += &format!("\n{line}");
                commit(&mut database, vec![edit], rng).unwrap();
                if let Some(id) = unfinished {
                    assert_eq!(database.step(id, &mut answers).unwrap_err().code(), ErrorCode::Superseded);
                }
            }
        }
    });
}

#[test]
fn a_change_is_refused_just_if_it_gives_a_forbidden_goal_an_answer() {
    let verdicts = [(); 2].map(|()| AtomicU64::new(0));
    for_seeds(150, |rng| {
        let (mut program, family, mut database) = any_program(rng);
        let mut log = program.to_string();
        let mut tries = (0..20).filter_map(|_| {
            let goal = generate::goal(rng, &program, family);
            let question = Question::new(rng, &goal, &Model::of(&program));
            let rules = format!(":- forbid(bad, ({})).", question.text);
            let refusal = database.apply(vec![Edit::SetRules("limits".into(), rules.clone())]).err();
            log += &format!("\n{rules}");
            let expected = question.has_answers().then_some(ErrorCode::Constraint);
            assert_eq!(refusal.as_ref().map(|error| error.code()), expected, "{refusal:?}\n{log}");
            expected.is_none().then_some(goal)
        });
        let Some(goal) = tries.next() else { return };
        for _ in 0..12 {
            // A batch, as a server makes it: all are verified, and then those that were kept are committed.
            let (mut after, mut earlier, mut kept) = (program.clone(), Vec::new(), Vec::new());
            for _ in 0..rng.usize(1..4) {
                let mut tried = after.clone();
                let (edit, line) = change(rng, &mut tried, family, &mut database);
                let prepared = database.prepare_unverified(vec![edit]).unwrap();
                log += &format!("\ntry {line}");
                assert!(database.start_verifying(&prepared, &earlier, None));
                if rng.u8(..10) == 0 {
                    log += " and give up";
                    continue;
                }
                let is_kept = loop {
                    match database.verify().unwrap_or_else(|error| panic!("{error}\n{log}")) {
                        Verdict::Pending => database.tidy(),
                        verdict => break matches!(verdict, Verdict::Kept),
                    }
                };
                assert_eq!(is_kept, !Question::new(rng, &goal, &Model::of(&tried)).has_answers(), "{log}");
                verdicts[usize::from(is_kept)].fetch_add(1, Relaxed);
                if is_kept {
                    after = tried;
                    earlier.extend_from_slice(prepared.edits());
                    if kept.push_mut(prepared).alters_program() {
                        break;
                    }
                }
            }
            if rng.u8(..5) > 0 {
                log += "\ncommit";
                program = after;
                for (number, prepared) in kept.into_iter().enumerate() {
                    let again =
                        |database: &mut Database| database.prepare_unverified(prepared.edits().to_vec());
                    let prepared = if number == 0 { prepared } else { again(&mut database).unwrap() };
                    database.commit(prepared);
                }
            }
            if rng.u8(..4) == 0 {
                // As when it is replayed from another server.
                let (edit, line) = change(rng, &mut program, family, &mut database);
                log += &format!("\nuntried {line}");
                let prepared = database.prepare_unverified(vec![edit]).unwrap();
                database.commit(prepared);
            }
            let other = generate::goal(rng, &program, family);
            let question = Question::new(rng, &other, &Model::of(&program));
            question.check(&mut database, &query(&question.text, any_strategy(rng)), &|| log.clone());
        }
    });
    assert!(verdicts.iter().all(|count| count.load(Relaxed) > 0), "{verdicts:?}");
}
