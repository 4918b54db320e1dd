//! The relational executor's turns in one query.

use std::collections::VecDeque;

use hashbrown::HashMap;

use super::common::rule_plan;
use super::pursuit::{Pursuit, Quarry, reason};
use crate::answers::Answers;
use crate::database::describe::RulePlan;
use crate::error::{Error, ErrorCode, Result};
use crate::limits::out_of_memory;
use crate::logical::{ClausePlace, DatalogPart, Demand, PlanBuilder, PlanSources, Role, StratumId, needs};
use crate::pause::Slice;
use crate::program::PredicateId;
use crate::relational::{
    Destination, Evaluation, Halt, Retention, Shared, Stream, WorkCounters, whole_table,
};
use crate::rows::Relation;
use crate::slg::{Machine, OpenCall};
use crate::table::{CallPattern, TableId, TableSpace};
use crate::tuning::routing::{
    FIRST_CREDIT, LEAST_LONG_SHOT_BYTES, LONG_SHOT_BYTES_PER_FACT, MEMORY_ODDS, QUANTUM,
    STEPS_TO_CLEAR_AN_ERROR, WORK_PER_STEP,
};
use crate::world::World;

#[derive(Clone, Copy)]
pub(super) struct RaceSettings {
    pub stamp: u32,
    pub tracks_reads: bool,
    /// The table that gets the query's answers, if they are watched.
    pub reader: TableId,

    pub profiles: bool,
    pub only_counts: bool,
    /// Whether the query asks for the relational executor wherever that can run.
    pub is_eager: bool,
    pub memory_limit: usize,
}

/// How the relational executor's turn has ended.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::database) enum Turn {
    /// It is the machine's now.
    Machine,
    SliceEnded,
    /// All that the query reads is computed.
    TakesOver,
    /// The query's own rules have raised an error.
    HandsBack,
    QueryOver,
}

pub(super) struct Race {
    settings: RaceSettings,
    /// Whether each relation gets a table. If not, the query as a whole is pursued, and needs none.
    keeps_tables: bool,
    builder: PlanBuilder,
    evaluation: Evaluation,
    pursuits: Vec<Pursuit>,
    /// The place of each target's pursuit, if it can have one.
    places: HashMap<Quarry, Option<usize>>,
    /// The pursuits that have yet to use their credit in this turn.
    agenda: VecDeque<usize>,
    /// The highest demand at which each stratum was wanted.
    demands: HashMap<StratumId, Demand>,
    /// For each predicate, how many of its calls were factored after the first.
    factored: HashMap<PredicateId, usize>,
    /// The calls that the machine had open at its last report.
    seen: Vec<u32>,
    /// Once it has taken the query over: the stream, and the answers that were sent before.
    stream: Option<(Stream, u64)>,
    /// Its memory as last measured, and the work at which to do so again.
    bytes: usize,
    next_measuring: u64,

    /// The memory of its tables when the machine last looked for them.
    announced_bytes: usize,
    /// See [`Race::take_suspected_error`]. It stands once the machine has taken so many steps.
    suspected: Option<(Error, u64)>,
}

impl Race {
    pub fn new(settings: RaceSettings, pursues_query: bool) -> Race {
        let keeps_tables = settings.tracks_reads || !pursues_query;
        Race {
            settings,
            keeps_tables,
            builder: PlanBuilder::new(keeps_tables),
            evaluation: Evaluation::new(settings.stamp, settings.tracks_reads, settings.profiles),
            pursuits: Default::default(),
            places: Default::default(),
            agenda: Default::default(),
            demands: Default::default(),
            factored: HashMap::new(),
            seen: Default::default(),
            stream: Default::default(),
            bytes: 0,
            next_measuring: 0,

            announced_bytes: 0,
            suspected: None,
        }
    }

    /// Whether the call was open at the last report too.
    pub fn has_seen(&self, call: &OpenCall) -> bool {
        self.settings.is_eager || self.seen.contains(&call.serial)
    }

    pub fn see(&mut self, calls: &[OpenCall]) {
        self.seen = calls.iter().map(|call| call.serial).collect();
    }

    /// The place of the pursuit of `target`, unless that is over. It is planned on first need.
    pub(super) fn pursuit(
        &mut self,
        target: &Quarry,
        datalog: &DatalogPart,
        world: &mut World,
    ) -> Option<usize> {
        if !self.places.contains_key(target) {
            let pursuit = self.plan(target, datalog, world);
            self.places.insert(target.clone(), pursuit.is_some().then_some(self.pursuits.len()));
            self.pursuits.extend(pursuit);
        }
        self.places[target].filter(|&place| !self.pursuits[place].is_over)
    }

    fn plan(&mut self, target: &Quarry, datalog: &DatalogPart, world: &mut World) -> Option<Pursuit> {
        let World { program, terms, tables, .. } = &*world;
        let has_table = &|id| whole_table(id, program, tables).is_some();
        let sources = &PlanSources { program, terms, datalog, has_table };
        let (relation, demand) = match target {
            Quarry::Query(id, parameters) => {
                (Some(self.builder.add_query(*id, parameters, sources)), Demand::Certain)
            }
            Quarry::Whole(id, demand) => (Some(self.builder.add_whole(*id, sources)), *demand),
            Quarry::Required(id) => (Some(self.builder.add_whole(*id, sources)), Demand::Certain),
            // With one value in each, tables for all calls cost about what factoring costs for one.
            Quarry::Call(id, call)
                if self.factored.contains_key(id)
                    && call[..program[*id].key_arity()].iter().all(|it| it.is_ground()) =>
            {
                return None;
            }
            Quarry::Call(id, call) if CallPattern::of(call).flat => {
                (self.builder.add_factored_call(*id, call, sources), Demand::Broad)
            }
            Quarry::Call(..) => return None,
        };
        let (plan, (shared, program, _)) = (self.builder.plan(), &mut world.shared());
        let table_of =
            |id, shared: &Shared<'_>| whole_table(id, program, shared.tables).expect("it is given");
        self.evaluation.follow(plan, table_of, shared);
        let (relation, evaluation) = (relation?, &self.evaluation);
        let own = plan[relation].stratum?;
        let need = needs(
            plan,
            relation,
            demand,
            |it| evaluation.rows(it, shared.tables),
            |it| evaluation.is_computed(it),
        );
        for &(stratum, demand) in &need.strata {
            // What is computed on a long shot may be all that the machine needs.
            let is_for_machine =
                demand == Demand::Narrow || (stratum == own && !matches!(target, Quarry::Query(..)));
            // Choices are made once, so that all who read them agree.
            let makes_choices = plan[stratum].members.iter().any(|&it| !plan[it].admission.is_open());
            let retention = if self.keeps_tables || is_for_machine || makes_choices {
                Retention::Tables
            } else {
                Retention::WhileRead
            };
            self.evaluation.want(stratum, retention, plan);
            self.demands.entry(stratum).and_modify(|known| *known = demand.max(*known)).or_insert(demand);
        }
        if let Quarry::Call(id, call) = target {
            self.evaluation.send_to(relation, Destination::Call(*id, call.clone()));
        }
        let (strata, domain) = (need.strata.into(), need.domain);
        let precedents = match target {
            Quarry::Call(id, _) => *self.factored.entry(*id).and_modify(|count| *count += 1).or_insert(0),
            _ => 0,
        };
        Some(Pursuit {
            target: target.clone(),
            relation,
            strata,
            domain,
            earned: FIRST_CREDIT,
            credit: FIRST_CREDIT,
            precedents,
            is_over: false,
        })
    }

    /// Has a relation computed before the machine goes on. False if this race has given up on a part of it, or
    /// has lost its table.
    pub fn require(&mut self, id: PredicateId, datalog: &DatalogPart, world: &mut World) -> bool {
        let Some(place) = self.pursuit(&Quarry::Required(id), datalog, world) else { return false };
        self.agenda.push_front(place);
        !self.pursuits[place].strata.iter().any(|&(stratum, _)| self.evaluation.has_failed(stratum))
    }

    pub fn can_pursue(&mut self, target: &Quarry, datalog: &DatalogPart, world: &mut World) -> bool {
        self.pursuit(target, datalog, world).is_some()
    }

    /// Whether what `target` needs next is no long shot.
    pub fn is_favoured(&mut self, target: &Quarry, datalog: &DatalogPart, world: &mut World) -> bool {
        let next = self.pursuit(target, datalog, world).and_then(|place| self.pursuits[place].strata.front());
        next.is_some_and(|next| next.1 != Demand::Narrow)
    }

    /// Credits the machine's latest `steps` to a target, and gives it a turn.
    pub fn back(&mut self, target: &Quarry, steps: u64, datalog: &DatalogPart, world: &mut World) {
        if let Some(place) = self.pursuit(target, datalog, world) {
            self.pursuits[place].earned += steps as f64;
            self.pursuits[place].credit += steps as f64;
            self.agenda.push_back(place);
        }
    }

    pub fn advance(
        &mut self,
        machine: &mut Machine,
        datalog: &mut DatalogPart,
        world: &mut World,
        answers: &mut Answers,
        slice: Slice,
    ) -> Result<Turn> {
        if let Some((error, _)) = self.suspected.take_if(|(_, steps)| machine.counters().steps > *steps) {
            return Err(error);
        }
        if self.bytes > 0 && self.stream.is_none() && self.memory(machine) > self.settings.memory_limit {
            self.give_up_all();
        }
        loop {
            let before = world.shared_bytes();
            let turn = match (&self.stream, self.agenda.front()) {
                (Some(_), _) => self.send_answers(machine, world, answers)?,
                (None, Some(&place)) => self.pursue(place, machine, world)?,
                (None, None) => {
                    self.announce_tables(machine, datalog, world);
                    Some(Turn::Machine)
                }
            };
            machine.note_outside_bytes([before, world.shared_bytes()], self.evaluation.published_bytes);
            if let Some(turn) = turn {
                return Ok(turn);
            } else if slice.is_over() || answers.is_full() {
                return Ok(Turn::SliceEnded);
            }
        }
    }

    /// Does a share of one pursuit's work, or takes it off the agenda. Gives how the turn ends, if it does.
    fn pursue(&mut self, place: usize, machine: &Machine, world: &mut World) -> Result<Option<Turn>> {
        let pursuit = &mut self.pursuits[place];
        while pursuit.strata.pop_front_if(|next| self.evaluation.is_done(next.0)).is_some() {}
        let (plan, Some(&(stratum, demand))) = (self.builder.plan(), pursuit.strata.front()) else {
            pursuit.is_over = true;
            self.agenda.pop_front();
            return Ok(None);
        };
        pursuit.is_over |= self.evaluation.has_failed(stratum);
        let allowed = LEAST_LONG_SHOT_BYTES
            + MEMORY_ODDS * (machine.own_bytes() + machine.table_bytes())
            + LONG_SHOT_BYTES_PER_FACT * pursuit.domain;
        let price =
            pursuit.price(demand, machine.counters(), self.evaluation.counters, self.settings.is_eager);
        let can_pay =
            |&price: &f64| (price == 0.0 || pursuit.credit > 0.0) && (price < 1.0 || self.bytes < allowed);
        if plan[stratum].members.iter().any(|&member| plan[member].role == Role::Query) {
            pursuit.is_over = true;
            self.agenda.clear();
            return Ok(Some(Turn::TakesOver));
        }
        let Some(price) = price.filter(can_pay).filter(|_| !pursuit.is_over) else {
            self.agenda.pop_front();
            return Ok(None);
        };
        let before = self.evaluation.counters.work;
        let outcome = self.evaluation.advance(stratum, QUANTUM, plan, &mut world.shared().0);
        world.keep_strata(&mut self.evaluation.recipes);
        pursuit.credit -= (self.evaluation.counters.work - before) as f64 / WORK_PER_STEP * price;
        let is_required = matches!(pursuit.target, Quarry::Required(_));
        match outcome {
            Err(Halt::Raised { error, source, .. }) if is_required => {
                return Err(located(error, source, world));
            }
            Err(Halt::Assumption) if is_required => {
                let message = "a relation with a choice or with subsumption depends on a conversion that gives numerals";
                return Err(Error::new(ErrorCode::NotAllowed, message));
            }
            Err(Halt::Raised { error, source, relation })
                if demand == Demand::Certain && plan[relation].role != Role::Auxiliary =>
            {
                self.evaluation.give_up(stratum, plan);
                self.suspect(error, source, machine, world);
            }
            Err(_) => self.evaluation.give_up(stratum, plan),
            Ok(()) => match self.check_memory(machine, world) {
                Err(error) if is_required || (demand == Demand::Certain && !self.has_guessed()) => {
                    return Err(error);
                }
                Err(_) => self.give_up_all(),
                Ok(()) => {}
            },
        }
        Ok(None)
    }

    /// Has the machine drop its own work on a call that a new table answers.
    fn announce_tables(&mut self, machine: &mut Machine, datalog: &mut DatalogPart, world: &mut World) {
        if self.announced_bytes == self.evaluation.published_bytes {
            return;
        }
        self.announced_bytes = self.evaluation.published_bytes;
        let World { program, terms, tables, .. } = world;
        let answered = machine.open_calls(tables).find(|call| {
            datalog.admits_calls(call.predicate, program, terms)
                && (whole_table(call.predicate, program, tables).is_some()
                    || call.table.is_some_and(|it| tables.has_complete_twin(it)))
        });
        if let Some(call) = answered {
            machine.make_again(&call, tables);
        }
    }

    pub fn take_over(&mut self, sent: Relation, tables: &mut TableSpace) {
        let query = self.pursuits.iter().find(|pursuit| matches!(pursuit.target, Quarry::Query(..)));
        let (query, before) = (query.expect("the query is pursued").relation, sent.count() as u64);
        if self.settings.tracks_reads && self.settings.reader != TableId::NONE {
            self.evaluation.record_reads(query, self.settings.reader, self.builder.plan(), tables);
        }
        self.stream =
            Some((Stream::new(query, self.builder.plan(), sent, self.settings.only_counts), before));
    }

    fn send_answers(
        &mut self,
        machine: &Machine,
        world: &mut World,
        answers: &mut Answers,
    ) -> Result<Option<Turn>> {
        let (stream, _) = self.stream.as_mut().expect("it has taken the query over");
        match self.evaluation.stream(stream, QUANTUM, self.builder.plan(), answers, &mut world.shared().0) {
            Ok(progress) if progress.is_ready() => Ok(Some(Turn::QueryOver)),
            Ok(_) => self.check_memory(machine, world).map(|()| None),
            Err(Halt::Raised { error, source, .. }) => {
                self.stream = None;
                self.suspect(error, source, machine, world);
                Ok(Some(Turn::HandsBack))
            }
            Err(Halt::Assumption) => unreachable!("a query's own rules assume nothing"),
        }
    }

    /// The machine stops at a goal's first solution in more places, and so may never meet the error.
    fn suspect(&mut self, error: Error, source: ClausePlace, machine: &Machine, world: &World) {
        let error = located(error, source, world);
        self.suspected.get_or_insert((error, machine.counters().steps + STEPS_TO_CLEAR_AN_ERROR));
    }

    /// An error in rules that are sure to run, which the machine has neither met nor avoided yet.
    pub fn take_suspected_error(&mut self) -> Option<Error> {
        self.suspected.take().map(|(error, _)| error)
    }

    fn memory(&self, machine: &Machine) -> usize {
        machine.total_bytes() + self.bytes
    }

    fn check_memory(&mut self, machine: &Machine, world: &World) -> Result<()> {
        let WorkCounters { work, stored, .. } = self.evaluation.counters;
        if work >= self.next_measuring {
            self.bytes =
                self.evaluation.bytes() + self.stream.as_ref().map_or(0, |(stream, _)| stream.bytes());
            self.next_measuring = work + 32 * self.builder.plan().relations.len() as u64;
        }
        if self.memory(machine) > self.settings.memory_limit {
            return Err(out_of_memory(Some(self.settings.memory_limit)));
        }
        if stored > 1 << 30 || world.terms.is_full() { Err(out_of_memory(None)) } else { Ok(()) }
    }

    /// Whether some of its memory may be for answers that nobody needs.
    fn has_guessed(&self) -> bool {
        self.demands
            .iter()
            .any(|(&stratum, &demand)| demand != Demand::Certain && self.evaluation.has_rows(stratum))
    }

    /// Frees all that is no table, and leaves the rest of the query to the machine.
    fn give_up_all(&mut self) {
        for &stratum in self.demands.keys() {
            self.evaluation.give_up(stratum, self.builder.plan());
        }
        for pursuit in &mut self.pursuits {
            pursuit.is_over = true;
        }
        self.agenda.clear();
        self.bytes = 0;
    }

    pub fn answers(&self) -> Option<u64> {
        self.stream.as_ref().map(|(stream, before)| before + stream.answers)
    }

    pub fn counters(&self) -> WorkCounters {
        self.evaluation.counters
    }

    pub fn bytes(&self) -> usize {
        self.bytes
    }

    pub fn profile(&self, world: &World) -> Vec<RulePlan> {
        let plan = self.builder.plan();
        let reports = self.evaluation.profile(self.stream.as_ref().map(|(stream, _)| stream), plan);
        let describe = |report: crate::relational::RuleReport| {
            let demand =
                plan[report.relation].stratum.map_or(Demand::Certain, |stratum| self.demands[&stratum]);
            let (rows, seconds) = (Some(report.solutions), Some(report.time.as_secs_f64()));
            Some(RulePlan { rows, seconds, ..rule_plan(report, reason(demand), plan, world)? })
        };
        reports.into_iter().filter_map(describe).collect()
    }
}

fn located(error: Error, source: ClausePlace, world: &World) -> Error {
    world.program.clause(source.predicate, source.clause as u32).locate(error, source.goal, &world.terms)
}
