//! Which executor runs a call.
//!
//! Every query starts on the SLG machine, which is goal-directed and costs little to start. The machine
//! reports when it is about to compute a whole relation, and now and then as it works. On each report,
//! [`Router::route`] decides what the relational executor should pursue. What that finishes becomes a
//! complete table, which the machine reads in place of its own; or it is the query itself, which the
//! relational executor then takes over.
//!
//! No guess is right every time, so the two race where it is a guess; `pursuit` has the odds. The choice
//! changes no answer: a guess that raises an error or outgrows its memory is dropped, and the machine
//! goes on as if it had never been made.

mod preview;
mod pursuit;
mod race;

use std::time::Instant;

pub(super) use self::preview::Preview;
use self::pursuit::Target;
use self::race::Race;
pub(super) use self::race::Turn;
use super::describe::RulePlan;
use super::query::Query;
use crate::answers::Answers;
use crate::error::{Error, Result};
use crate::logical::{DatalogPart, Demand};
use crate::program::{GoalKind, PredicateId, Program};
use crate::relational::Counters;
use crate::rows::Relation;
use crate::slg::{Machine, Report, Reports, World};
use crate::strategy::{Executor, Scheduling, Tabling};
use crate::term::Value;

/// The steps that the machine takes before its first report on its work, and between later ones.
const HEAD_START: u64 = 20_000;
const STEPS_BETWEEN_REPORTS: u64 = 4096;
/// Making a plan costs about as much for each predicate, so the head start has that added.
const STEPS_PER_PREDICATE: u64 = 100;
/// Once more answers than this are sent, the query stays with its executor.
const MOST_REMEMBERED_ANSWERS: u32 = 1 << 18;

/// What a query's settings leave to the relational executor.
pub(super) fn reports_for(query: &Query) -> Reports {
    let names_strategy = (query.scheduling, query.tabling) != (Scheduling::Auto, Tabling::Auto);
    match query.executor {
        Executor::Slg => Reports::None,
        _ if names_strategy && !query.routes_any_scheduling => Reports::None,
        Executor::Relational => Reports::AllCalls,
        Executor::Auto => Reports::WholeCalls,
    }
}

/// Whether the query only reads one relation, so that a table for that is all it needs.
fn is_one_call(query: PredicateId, program: &Program) -> bool {
    let clause = &program[query].clauses[0];
    matches!(clause.body[..], [only] if matches!(clause[only].kind, GoalKind::Call { .. }))
}

/// The routing of one query.
pub(super) struct Router {
    query: PredicateId,
    parameters: smallvec::SmallVec<[Value; 8]>,
    settings: race::Settings,
    /// The answers that were sent, as long as the query may change executors, and how many of the
    /// current slice are among them.
    sent: Option<Relation>,
    noted: usize,
    /// The same, once the query has gone back to the machine.
    withheld: Option<Relation>,
    /// The machine's steps at its last report, and the most memory that its stacks had at any.
    reported: u64,
    most_bytes: usize,
    race: Option<Box<Race>>,
}

impl Router {
    pub fn new(
        query: &Query,
        predicate: PredicateId,
        tracks_reads: bool,
        machine: &mut Machine,
        program: &Program,
    ) -> Router {
        let reports = reports_for(query);
        machine.next_report = match reports {
            Reports::None => u64::MAX,
            Reports::AllCalls => 0,
            Reports::WholeCalls => HEAD_START + STEPS_PER_PREDICATE * program.named().size_hint().0 as u64,
        };
        let width = program[predicate].arity - query.params.len();
        // With changes to follow, the one relation gets its table anyway.
        let is_left_to_a_table = tracks_reads && is_one_call(predicate, program);
        let may_stop_early = query.limit.is_some()
            || matches!(query.scheduling, Scheduling::Batched | Scheduling::SingleStack);
        let may_take_over = reports != Reports::None && !may_stop_early && !is_left_to_a_table;
        let settings = race::Settings {
            stamp: machine.stamp(),
            tracks_reads,
            profiles: query.profile,
            only_counts: query.count,
            is_eager: reports == Reports::AllCalls,
            memory_limit: query.memory_limit.unwrap_or(usize::MAX),
        };
        let parameters = query.params.iter().map(|&(_, value)| value).collect();
        Router {
            query: predicate,
            parameters,
            settings,
            sent: may_take_over.then(|| Relation::new(width)),
            noted: 0,
            withheld: None,
            reported: 0,
            most_bytes: 0,
            race: None,
        }
    }

    /// Decides what the relational executor does next. This is the one place where that is decided.
    pub fn route(
        &mut self,
        report: Report,
        machine: &mut Machine,
        datalog: &mut DatalogPart,
        world: &mut World,
    ) {
        let steps = machine.counters.steps - std::mem::replace(&mut self.reported, machine.counters.steps);
        machine.next_report = machine.next_report.max(self.reported + STEPS_BETWEEN_REPORTS);
        let growth = machine.bytes().saturating_sub(self.most_bytes);
        self.most_bytes += growth;
        let steps = steps + (growth / pursuit::BYTES_PER_STEP) as u64;
        let World { program, terms, tables, .. } = &*world;

        // Of the calls that the machine is working on, the outermost in the Datalog part covers the others.
        let mut calls = match report {
            Report::Call(call) => vec![call],
            Report::Work => machine.open_calls(tables).collect(),
        };
        calls.retain(|call| datalog.admits_calls(call.predicate, program, terms));
        let whole = calls.iter().find(|call| datalog.check(call.predicate, program, terms).is_ok());
        let outermost = whole.map(|call| {
            Target::Whole(call.predicate, if call.is_whole { Demand::Certain } else { Demand::Narrow })
        });

        if self.race.is_none() {
            let is_worth_it = !is_one_call(self.query, program) || whole.is_some_and(|call| call.is_whole);
            if self.sent.is_some()
                && !(is_worth_it && datalog.check_query(self.query, &self.parameters, program, terms).is_ok())
            {
                self.sent = None;
            }
            if self.sent.is_none() && calls.is_empty() {
                return;
            }
        }
        let race = self.race.get_or_insert_with(|| Box::new(Race::new(self.settings, self.sent.is_some())));
        let mut targets =
            Vec::from_iter(self.sent.is_some().then(|| Target::Query(self.query, self.parameters.to_vec())));
        // While the query as a whole is the favourite, the machine is only the hedge, and gets no help.
        if !targets.first().is_some_and(|query| race.is_favoured(query, datalog, world)) {
            let long_running = calls.iter().filter(|call| !call.is_whole && race.has_seen(call));
            let factored = long_running.filter_map(|call| {
                let table = call.table?;
                Some(Target::Call(call.predicate, world.tables.call(table, &world.terms).to_vec()))
            });
            let factored: Vec<Target> = factored.collect();
            targets.extend(factored.into_iter().find(|target| race.can_pursue(target, datalog, world)));
            targets.extend(outermost);
        }
        race.see(&calls);
        targets.iter().for_each(|target| race.back(target, steps, datalog, world));
    }

    /// Gives the relational executor its turn, if it has one.
    pub fn advance(
        &mut self,
        machine: &mut Machine,
        datalog: &mut DatalogPart,
        world: &mut World,
        answers: &mut Answers,
        started: Instant,
    ) -> Result<Turn> {
        let Some(race) = &mut self.race else { return Ok(Turn::Machine) };
        let turn = race.advance(machine, datalog, world, answers, started)?;
        match turn {
            Turn::TakesOver => {
                self.note_answers(answers);
                let (Some(sent), Some(race)) = (&self.sent, &mut self.race) else { return Ok(Turn::Machine) };
                let mut copy = Relation::new(sent.width());
                sent.rows().for_each(|answer| _ = copy.append(answer));
                race.take_over(copy);
                self.advance(machine, datalog, world, answers, started)
            }
            Turn::HandsBack => {
                self.note_answers(answers);
                self.withheld = self.sent.take();
                match self.withheld {
                    Some(_) => Ok(Turn::SliceEnded),
                    None => Err(self.take_suspected_error().expect("that is why it hands back")),
                }
            }
            turn => Ok(turn),
        }
    }

    pub fn take_suspected_error(&mut self) -> Option<Error> {
        self.race.as_mut()?.take_suspected_error()
    }

    /// Takes out of the machine's answers those that the relational executor has sent.
    pub fn withhold(&mut self, answers: &mut Answers) {
        if let Some(withheld) = &mut self.withheld {
            answers.retain(|answer| !withheld.contains(answer));
        }
    }

    /// To be called after each slice but the last.
    pub fn end_slice(&mut self, answers: &Answers) {
        self.note_answers(answers);
        self.noted = 0;
    }

    fn note_answers(&mut self, answers: &Answers) {
        if let Some(sent) = &mut self.sent {
            answers.iter().skip(self.noted).for_each(|(answer, _)| _ = sent.append(answer));
            self.noted = answers.len();
            self.sent.take_if(|sent| sent.end() > MOST_REMEMBERED_ANSWERS);
        }
    }

    /// The number of the query's answers, if the relational executor has taken it over.
    pub fn answers(&self) -> Option<u64> {
        self.race.as_ref()?.answers()
    }

    pub fn counters(&self) -> Counters {
        self.race.as_ref().map_or_else(Counters::default, |race| race.counters())
    }

    /// The relational executor's work, in steps of the machine.
    pub fn steps(&self) -> u64 {
        self.counters().work / pursuit::WORK_PER_STEP as u64
    }

    /// The memory of its own work, and of the tables that it has made.
    pub fn bytes(&self) -> (usize, usize) {
        self.race.as_ref().map_or((0, 0), |race| race.bytes())
    }

    pub fn profile(&self, world: &World) -> Vec<RulePlan> {
        self.race.as_ref().map_or_else(Vec::new, |race| race.profile(world))
    }
}
