//! Runs the queries that an explanation needs, a slice at a time, and keeps their results.

use std::sync::Arc;
use std::time::{Duration, Instant};

use hashbrown::HashMap;

use super::body::Body;
use crate::answers::{Answers, Truth};
use crate::database::{Database, Progress, Query, QueryId};
use crate::error::{Error, ErrorCode};
use crate::strategy::Scheduling;
use crate::term::Value;

const SLICE: Duration = Duration::from_millis(1);
/// What starting a query costs, in the evaluator's steps.
const START_STEPS: u64 = 100;

/// Why a piece of work did not finish.
pub(super) enum Halt {
    Paused,
    Failed(Error),
}

impl From<Error> for Halt {
    fn from(error: Error) -> Halt {
        Halt::Failed(error)
    }
}

pub(super) type Work<T> = Result<T, Halt>;

/// When to stop a query early.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Want {
    /// Of each truth, no more are kept.
    pub rows: usize,
    /// Whether so many undefined rows are enough, as so many true ones are.
    pub any_truth: bool,
    pub steps: u64,
    /// Whether the solutions may have no end. They are then taken as they come, and once there is
    /// a true one, not for much longer.
    pub may_be_endless: bool,
}

impl Want {
    /// The first true solution, or all undefined ones.
    pub const FIRST: Want = Want { rows: 1, any_truth: false, steps: u64::MAX, may_be_endless: true };

    pub fn true_rows(rows: usize) -> Want {
        Want { rows, may_be_endless: false, ..Want::FIRST }
    }
}

pub(super) struct Row {
    /// By variable. [`Value::NONE`] for those that are local to a negation or an aggregate.
    pub values: Vec<Value>,
    pub truth: Truth,
}

#[derive(Default)]
pub(super) struct Solutions {
    pub rows: Vec<Row>,
    /// Whether there may be more.
    pub truncated: bool,
    /// What ended the query, after those rows.
    pub error: Option<Error>,
}

impl Solutions {
    pub fn has_true(&self) -> bool {
        self.rows.iter().any(|row| row.truth == Truth::True)
    }

    /// The true rows, or if there is none the undefined ones.
    pub fn best(&self) -> impl Iterator<Item = &Row> {
        let truth = if self.has_true() { Truth::True } else { Truth::Undefined };
        self.rows.iter().filter(move |row| row.truth == truth)
    }
}

/// A query's text, the values of its variables, and what is wanted of it.
type Request = (String, Vec<Value>, Want);

struct Running {
    id: QueryId,
    request: Request,
    /// For each value of an answer, its variable.
    columns: Vec<usize>,
    solutions: Solutions,
    /// By truth.
    kept: [usize; 2],
    steps: u64,
    most_steps: u64,
}

pub(super) struct Solver {
    /// The strategy and the memory limit.
    settings: Query,
    running: Option<Running>,
    finished: HashMap<Request, Arc<Solutions>>,
    answers: Answers,
    slice_start: Instant,
    /// The steps of the queries in `finished`.
    steps: u64,
}

impl Solver {
    pub fn new(query: &Query) -> Solver {
        let settings = Query {
            scheduling: query.scheduling,
            tabling: query.tabling,
            memory_limit: query.memory_limit,
            executor: query.executor,
            routes_any_scheduling: (query.scheduling, query.tabling) == Default::default(),
            ..Query::default()
        };
        let (finished, answers) = Default::default();
        Solver { settings, running: None, finished, answers, slice_start: Instant::now(), steps: 0 }
    }

    pub fn memory_limit(&self) -> usize {
        self.settings.memory_limit.unwrap_or(usize::MAX)
    }

    /// Goes on with the query at which the last slice paused.
    pub fn begin_slice(&mut self, database: &mut Database) -> Work<()> {
        self.slice_start = Instant::now();
        self.finish_running(database)
    }

    pub fn pause_if_due(&self) -> Work<()> {
        if self.slice_start.elapsed() >= SLICE { Err(Halt::Paused) } else { Ok(()) }
    }

    /// Forgets the results of a piece of work that is done. Returns the steps that they took.
    pub fn settle(&mut self) -> u64 {
        self.finished.clear();
        std::mem::take(&mut self.steps)
    }

    pub fn cancel(&mut self, database: &mut Database) {
        if let Some(running) = self.running.take() {
            database.cancel(running.id);
        }
    }

    /// The solutions of `body`, given the ground ones of `values`.
    pub fn solve(
        &mut self,
        database: &mut Database,
        body: &Body,
        values: &[Value],
        want: Want,
    ) -> Work<Arc<Solutions>> {
        let mut values = values[..body.names.len()].to_vec();
        values.resize(body.width, Value::NONE);
        let given = body.named.iter().filter(|&&number| values[number].is_ground());
        let params = given.map(|&number| (format!("V{number}"), values[number])).collect();
        let scheduling = match self.settings.scheduling {
            Scheduling::Auto if want.may_be_endless => Scheduling::Batched,
            // This completes the tables that it makes, so the next query finds them.
            Scheduling::Auto => Scheduling::Local,
            chosen => chosen,
        };
        let query = Query { goal: body.text.clone(), params, scheduling, ..self.settings.clone() };
        self.request(database, &query, values, want)
    }

    /// The error that `query` raises before its first true answer.
    pub fn error_of(&mut self, database: &mut Database, query: &Query) -> Work<Option<Error>> {
        Ok(self.request(database, query, Vec::new(), Want::true_rows(1))?.error.clone())
    }

    fn request(
        &mut self,
        database: &mut Database,
        query: &Query,
        values: Vec<Value>,
        want: Want,
    ) -> Work<Arc<Solutions>> {
        let request = (query.goal.clone(), values, want);
        if let Some(solutions) = self.finished.get(&request) {
            return Ok(solutions.clone());
        }
        let id = match database.start(query) {
            Ok(id) => id,
            Err(error) => return Ok(Arc::new(Solutions { error: Some(error), ..Solutions::default() })),
        };
        let numbers = database.variables(id).iter().filter_map(|name| name.strip_prefix('V')?.parse().ok());
        let columns = numbers.filter(|&number| number < request.1.len()).collect();
        let solutions = Solutions::default();
        self.running = Some(Running {
            id,
            request: request.clone(),
            columns,
            solutions,
            kept: [0; 2],
            steps: 0,
            most_steps: want.steps,
        });
        self.pause_if_due()?;
        self.finish_running(database)?;
        Ok(self.finished[&request].clone())
    }

    fn finish_running(&mut self, database: &mut Database) -> Work<()> {
        let Some(running) = &mut self.running else { return Ok(()) };
        if !running.advance(database, &mut self.answers)? {
            return Err(Halt::Paused);
        }
        let Running { id, request, solutions, steps, .. } = self.running.take().expect("a running query");
        database.cancel(id);
        self.steps += steps + START_STEPS;
        self.finished.insert(request, Arc::new(solutions));
        Ok(())
    }
}

impl Running {
    /// Does one slice of the query. Whether that is all that is wanted of it.
    fn advance(&mut self, database: &mut Database, answers: &mut Answers) -> Result<bool, Error> {
        let (want, steps_before) = (self.request.2, database.steps_taken());
        let progress = database.step(self.id, answers);
        self.steps += database.steps_taken() - steps_before;
        for (answer, truth) in answers.iter() {
            if self.kept[truth as usize] == want.rows {
                self.solutions.truncated = true;
                continue;
            }
            self.kept[truth as usize] += 1;
            let mut values = self.request.1.clone();
            self.columns.iter().zip(answer).for_each(|(&number, &value)| values[number] = value);
            self.solutions.rows.push(Row { values, truth });
        }
        let counted = self.kept[Truth::True as usize]
            + self.kept[Truth::Undefined as usize] * usize::from(want.any_truth);
        if want.may_be_endless && want.steps == u64::MAX && self.kept[Truth::True as usize] > 0 {
            self.most_steps = self.most_steps.min(self.steps * 2 + (want.rows as u64).saturating_mul(100));
        }
        match progress {
            Ok(Progress::Done(_)) => {}
            Ok(Progress::Running) if counted < want.rows && self.steps < self.most_steps => return Ok(false),
            Ok(Progress::Running) => self.solutions.truncated = true,
            // A query with a budget is only an attempt, and may fail in any way.
            Err(error)
                if error.code() == ErrorCode::MemoryLimit && want.steps == u64::MAX && counted == 0 =>
            {
                return Err(error);
            }
            Err(error) => self.solutions.error = Some(error),
        }
        Ok(true)
    }
}
