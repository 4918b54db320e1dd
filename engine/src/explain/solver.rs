//! Runs the queries that an explanation needs, and pauses between their slices.

use std::rc::Rc;

use super::body::ExplainedBody;
use crate::answers::{Answers, Truth};
use crate::database::{Database, Progress, Query, QueryId};
use crate::error::{Error, ErrorCode, Result};
use crate::pause::Pauser;
use crate::strategy::Scheduling;
use crate::term::Value;
use crate::tuning::explain::START_STEPS;

/// When to stop a query early.
#[derive(Clone, Copy)]
pub(super) struct Enough {
    /// Of each truth, no more are kept.
    pub rows: usize,
    /// Whether so many undefined rows are enough, as so many true ones are.
    pub any_truth: bool,
    pub steps: u64,
    /// Whether the solutions may have no end. They are then taken as they come, and once there is
    /// a true one, not for much longer.
    pub may_be_endless: bool,
}

impl Enough {
    /// The first true solution, or all undefined ones.
    pub const FIRST: Enough = Enough { rows: 1, any_truth: false, steps: u64::MAX, may_be_endless: true };

    pub fn true_rows(rows: usize) -> Enough {
        Enough { rows, may_be_endless: false, ..Enough::FIRST }
    }
}

pub(super) struct SolvedRow {
    /// By variable. [`Value::NONE`] for those that are local to a negation or an aggregate.
    pub values: Vec<Value>,
    pub truth: Truth,
}

#[derive(Default)]
pub(super) struct Solved {
    pub rows: Vec<SolvedRow>,
    /// Whether there may be more.
    pub truncated: bool,
    /// What ended the query, after those rows.
    pub error: Option<Error>,
}

impl Solved {
    pub fn has_true(&self) -> bool {
        self.rows.iter().any(|row| row.truth == Truth::True)
    }

    /// The true rows, or if there is none the undefined ones.
    pub fn best(&self) -> impl Iterator<Item = &SolvedRow> {
        let truth = if self.has_true() { Truth::True } else { Truth::Undefined };
        self.rows.iter().filter(move |row| row.truth == truth)
    }
}

pub(super) struct Solver {
    /// The strategy and the memory limit.
    settings: Query,
    pauser: Rc<Pauser<Database>>,
    answers: Answers,
    /// The steps of the queries since they were last taken.
    steps: u64,
}

impl Solver {
    pub fn new(query: &Query, pauser: Rc<Pauser<Database>>) -> Solver {
        let settings = Query {
            scheduling: query.scheduling,
            tabling: query.tabling,
            memory_limit: query.memory_limit,
            executor: query.executor,
            routes_any_scheduling: (query.scheduling, query.tabling) == Default::default(),
            ..Query::default()
        };
        Solver { settings, pauser, answers: Answers::default(), steps: 0 }
    }

    pub fn memory_limit(&self) -> usize {
        self.settings.memory_limit.unwrap_or(usize::MAX)
    }

    /// After an error the database may have changed, so nothing more may be asked of it.
    pub fn pause_if_due(&self, database: &mut Database) -> Result<()> {
        self.pauser
            .pause_if_due(database)
            .map_err(|_| Error::new(ErrorCode::NotFound, "the explanation has ended"))
    }

    pub fn take_steps(&mut self) -> u64 {
        std::mem::take(&mut self.steps)
    }

    /// The solutions of `body`, given the ground ones of `values`.
    pub fn solve(
        &mut self,
        database: &mut Database,
        body: &ExplainedBody,
        values: &[Value],
        want: Enough,
    ) -> Result<Solved> {
        let mut values = values[..body.names.len()].to_vec();
        values.resize(body.query_names.len(), Value::NONE);
        let given = body.named.iter().filter(|&&number| values[number].is_ground());
        let params = given.map(|&number| (body.query_names[number].clone(), values[number])).collect();
        let scheduling = match self.settings.scheduling {
            Scheduling::Auto if want.may_be_endless => Scheduling::Batched,
            // This completes the tables that it makes, so the next query finds them.
            Scheduling::Auto => Scheduling::Local,
            chosen => chosen,
        };
        let made = Some((body.query, body.query_names.clone()));
        self.ask(database, &Query { made, params, scheduling, ..self.settings.clone() }, &values, want)
    }

    /// The error that `query` raises before its first true answer.
    pub fn error_of(&mut self, database: &mut Database, query: &Query) -> Result<Option<Error>> {
        Ok(self.ask(database, query, &[], Enough::true_rows(1))?.error)
    }

    fn ask(
        &mut self,
        database: &mut Database,
        query: &Query,
        values: &[Value],
        want: Enough,
    ) -> Result<Solved> {
        let id = match database.start(query) {
            Ok(id) => id,
            Err(error) => return Ok(Solved { error: Some(error), ..Solved::default() }),
        };
        let solutions = self.gather(database, id, values, want);
        database.cancel(id);
        solutions
    }

    /// Steps a query until that has given what is wanted. Each row is `values` with an answer filled in.
    fn gather(
        &mut self,
        database: &mut Database,
        id: QueryId,
        values: &[Value],
        want: Enough,
    ) -> Result<Solved> {
        let numbers = database.variables(id).iter().filter_map(|name| name.strip_prefix('V')?.parse().ok());
        let columns: Vec<usize> = numbers.filter(|&number| number < values.len()).collect();
        let (mut solutions, mut kept_by_truth) = (Solved::default(), [0; 2]);
        let (mut steps, mut most_steps) = (0, want.steps);
        loop {
            self.pause_if_due(database)?;
            let steps_before = database.steps_taken();
            let progress = database.step(id, &mut self.answers);
            steps += database.steps_taken() - steps_before;
            for (answer, truth) in self.answers.iter() {
                if kept_by_truth[truth as usize] == want.rows {
                    solutions.truncated = true;
                    continue;
                }
                kept_by_truth[truth as usize] += 1;
                let mut values = values.to_vec();
                for (&number, &value) in columns.iter().zip(answer) {
                    values[number] = value;
                }
                solutions.rows.push(SolvedRow { values, truth });
            }
            let true_rows = kept_by_truth[Truth::True as usize];
            let counted = true_rows + kept_by_truth[Truth::Undefined as usize] * usize::from(want.any_truth);
            if want.may_be_endless && want.steps == u64::MAX && true_rows > 0 {
                most_steps = most_steps.min(steps * 2 + (want.rows as u64).saturating_mul(100));
            }
            match progress {
                Ok(Progress::Running) if counted < want.rows && steps < most_steps => continue,
                Ok(Progress::Running) => solutions.truncated = true,
                Ok(Progress::Done(_)) => {}
                // A query with a budget is only an attempt, and may fail in any way.
                Err(error)
                    if error.code() == ErrorCode::MemoryLimit && want.steps == u64::MAX && counted == 0 =>
                {
                    return Err(error);
                }
                Err(error) => solutions.error = Some(error),
            }
            self.steps += steps + START_STEPS;
            return Ok(solutions);
        }
    }
}
