//! Which executor runs a call.
//!
//! Every query starts on the SLG machine, which is goal-directed and costs little to start. The machine
//! reports when it is about to compute a whole relation, and now and then as it works. On each report,
//! [`Router::route`] decides what the relational executor should pursue. What that finishes becomes a
//! complete table, which the machine reads in place of its own; or it is the query itself, which the
//! relational executor then takes over.
//!
//! Where many calls agree on some arguments, a second machine may `generalise` them to one table.
//!
//! No guess is right every time, so the two race where it is a guess; `pursuit` has the odds. The choice
//! changes no answer: a guess that raises an error or outgrows its memory is dropped, and the machine
//! goes on as if it had never been made.

mod common;
mod generalise;
mod preview;
mod pursuit;
mod race;

use self::common::is_one_call;
pub(super) use self::common::reports_for;
use self::generalise::Generaliser;
pub(super) use self::preview::Preview;
use self::pursuit::Quarry;
use self::race::Race;
pub(super) use self::race::Turn;
use super::describe::RulePlan;
use super::query::Query;
use crate::answers::Answers;
use crate::error::{Error, ErrorCode, Result};
use crate::logical::{DatalogPart, Demand};
use crate::pause::Slice;
use crate::program::{PredicateId, Program};
use crate::relational::WorkCounters;
use crate::rows::Relation;
use crate::slg::{Counters, Machine, QuerySettings, Report, Reports};
use crate::strategy::Scheduling;
use crate::table::TableSpace;
use crate::term::Value;
use crate::tuning::routing::{
    BYTES_PER_STEP, HEAD_START, MOST_REMEMBERED_ANSWERS, STEPS_BETWEEN_REPORTS, STEPS_PER_PREDICATE,
    WORK_PER_STEP,
};
use crate::world::World;

/// The routing of one query.
pub(super) struct Router {
    query: PredicateId,
    parameters: smallvec::SmallVec<[Value; 8]>,
    settings: race::RaceSettings,
    /// If not, the relational executor gets only what the machine cannot do.
    may_race: bool,
    /// The answers that were sent, as long as the query may change executors, and how many of the
    /// current slice are among them.
    sent: Option<Relation>,
    noted: usize,
    /// The same, once the query has gone back to the machine.
    withheld: Option<Relation>,
    /// The machine's steps at its last report, and the most memory that its stacks had at any.
    reported: u64,
    most_bytes: usize,
    /// The machine's steps from which the relational executor is considered again.
    next_report: u64,
    race: Option<Box<Race>>,
    generaliser: Generaliser,
}

impl Router {
    pub fn new(query: &Query, predicate: PredicateId, machine: QuerySettings, program: &Program) -> Router {
        let QuerySettings { query: stamp, track_reads: tracks_reads, reports, .. } = machine;
        let next_report = match reports {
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
        let settings = race::RaceSettings {
            stamp,
            tracks_reads,
            reader: machine.reader,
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
            may_race: reports != Reports::None,
            sent: may_take_over.then(|| Relation::new(width)),
            noted: 0,
            withheld: None,
            reported: 0,
            next_report,
            most_bytes: 0,
            race: None,
            generaliser: Generaliser::new(machine),
        }
    }

    /// The machine's steps at which it is to report on its work.
    pub fn report_at(&self) -> u64 {
        self.next_report.min(self.generaliser.next_look)
    }

    /// Decides what the relational executor does next. This is the one place where that is decided.
    pub fn route(
        &mut self,
        report: Report,
        machine: &Machine,
        datalog: &mut DatalogPart,
        world: &mut World,
    ) -> Result<()> {
        let required = match report {
            Report::Call(call) if world.program[call.predicate].traits.is_bottom_up => Some(call.predicate),
            _ => None,
        };
        if self.may_race || required.is_none() {
            self.back_targets(report, machine, datalog, world);
        }
        required.map_or(Ok(()), |id| self.require(id, datalog, world))
    }

    fn require(&mut self, id: PredicateId, datalog: &mut DatalogPart, world: &mut World) -> Result<()> {
        datalog.check(id, &world.program, &world.terms).map_err(|reason| {
            let message = format!(
                "a relation with a choice, a size limit or subsumption needs Datalog rules, but {reason}"
            );
            let error = Error::new(ErrorCode::NotAllowed, message);
            match world.program[id].clauses.first().and_then(|clause| clause.place(None)) {
                Some(place) => error.at(place),
                None => error,
            }
        })?;
        if !self.race.as_mut().is_some_and(|race| race.require(id, datalog, world)) {
            let race = self.race.insert(Box::new(Race::new(self.settings, self.sent.is_some())));
            assert!(race.require(id, datalog, world), "a new race has given up on nothing");
        }
        Ok(())
    }

    fn back_targets(
        &mut self,
        report: Report,
        machine: &Machine,
        datalog: &mut DatalogPart,
        world: &mut World,
    ) {
        if let Report::Work = report {
            self.generaliser.observe(machine, datalog, world);
            if machine.counters().steps < self.next_report {
                return;
            }
        }
        let steps =
            machine.counters().steps - std::mem::replace(&mut self.reported, machine.counters().steps);
        self.next_report = self.next_report.max(self.reported + STEPS_BETWEEN_REPORTS);
        let growth = machine.own_bytes().saturating_sub(self.most_bytes);
        self.most_bytes += growth;
        let steps = steps + (growth / BYTES_PER_STEP) as u64;

        let World { program, terms, tables, .. } = &*world;

        // Of the calls that the machine is working on, the outermost in the Datalog part covers the others.
        let mut calls = match report {
            Report::Call(call) => vec![call],
            Report::Work => machine.open_calls(tables).collect(),
        };
        calls.retain(|call| datalog.admits_calls(call.predicate, program, terms));
        let whole = calls.iter().find(|call| datalog.check(call.predicate, program, terms).is_ok());
        let outermost = whole.map(|call| {
            Quarry::Whole(call.predicate, if call.is_whole { Demand::Certain } else { Demand::Narrow })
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
            Vec::from_iter(self.sent.is_some().then(|| Quarry::Query(self.query, self.parameters.to_vec())));
        // While the query as a whole is the favourite, the machine is only the hedge, and gets no help.
        if !targets.first().is_some_and(|query| race.is_favoured(query, datalog, world)) {
            let long_running = calls.iter().filter(|call| !call.is_whole && race.has_seen(call));
            let factored = long_running.filter_map(|call| {
                let table = call.table?;
                Some(Quarry::Call(call.predicate, world.tables.call(table).to_vec()))
            });
            let factored: Vec<Quarry> = factored.collect();
            targets.extend(factored.into_iter().find(|target| race.can_pursue(target, datalog, world)));
            targets.extend(outermost);
        }
        race.see(&calls);
        for target in targets.iter() {
            race.back(target, steps, datalog, world);
        }
    }

    /// Gives the relational executor its turn, if it has one.
    pub fn advance(
        &mut self,
        machine: &mut Machine,
        datalog: &mut DatalogPart,
        world: &mut World,
        answers: &mut Answers,
        slice: Slice,
    ) -> Result<Turn> {
        if self.generaliser.advance(world, slice).is_pending() {
            return Ok(Turn::SliceEnded);
        }
        let Some(race) = &mut self.race else { return Ok(Turn::Machine) };
        let turn = race.advance(machine, datalog, world, answers, slice)?;
        match turn {
            Turn::TakesOver => {
                self.note_answers(answers);
                let (Some(sent), Some(race)) = (&self.sent, &mut self.race) else { return Ok(Turn::Machine) };
                let mut copy = Relation::new(sent.width());
                for answer in sent.rows() {
                    copy.append(answer);
                }
                race.take_over(copy, &mut world.tables);
                self.advance(machine, datalog, world, answers, slice)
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
            for (answer, _) in answers.iter().skip(self.noted) {
                sent.append(answer);
            }
            self.noted = answers.len();
            self.sent.take_if(|sent| sent.count() > MOST_REMEMBERED_ANSWERS);
        }
    }

    /// The number of the query's answers, if the relational executor has taken it over.
    pub fn answers(&self) -> Option<u64> {
        self.race.as_ref()?.answers()
    }

    pub fn counters(&self) -> WorkCounters {
        self.race.as_ref().map_or_else(WorkCounters::default, |race| race.counters())
    }

    /// All work beside that of the query's machine, in steps.
    pub fn steps(&self) -> u64 {
        self.counters().work / WORK_PER_STEP as u64 + self.side_counters().steps
    }

    /// The work of the machines beside the query's own.
    pub fn side_counters(&self) -> Counters {
        self.generaliser.counters()
    }

    pub fn end(&mut self, tables: &mut TableSpace) {
        self.generaliser.end_attempt(tables);
    }

    /// The memory of the work that is under way.
    pub fn bytes(&self) -> usize {
        self.race.as_ref().map_or(0, |race| race.bytes()) + self.generaliser.bytes()
    }

    pub fn profile(&self, world: &World) -> Vec<RulePlan> {
        self.race.as_ref().map_or_else(Vec::new, |race| race.profile(world))
    }
}
