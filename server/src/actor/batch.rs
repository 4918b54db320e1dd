//! The sets of parameters of a query with `each`, and the sum of what they have found.

use tabulog_engine::{Database, Pin, Query, Value};
use tabulog_schemas::{Bindings, Done, Error};

use super::context::Context;
use super::request::read_parameters;
use crate::error::{Result, bad_request};

pub(super) struct Batch {
    /// Its last parameters are those of the current set.
    pub query: Query,
    sets: Vec<Vec<Value>>,
    /// The current set, and whether it has ended.
    pub index: usize,
    pub is_between_sets: bool,
    total: Done,
    _pin: Pin,
}

impl Batch {
    pub fn new(
        context: &Context,
        database: &mut Database,
        mut query: Query,
        each: &[Bindings],
    ) -> Result<Batch> {
        let (shared, mut sets) = (query.params.len(), Vec::new());
        for (index, set) in each.iter().enumerate() {
            let given = read_parameters(context, database, set).map_err(|error| in_set(error, index))?;
            if index == 0 {
                query.params.extend(given.iter().cloned());
            }
            // With a parameter left out, "may she?" would become "may anyone?".
            let value_of = |(name, _): &(String, Value)| given.iter().find(|it| it.0 == *name).map(|it| it.1);
            let values: Option<Vec<Value>> = query.params[shared..].iter().map(value_of).collect();
            sets.push(
                values
                    .filter(|values| values.len() == given.len())
                    .ok_or_else(|| in_set(bad_request("it has other parameters than the first"), index))?,
            );
        }
        Ok(Batch {
            query,
            sets,
            index: 0,
            is_between_sets: false,
            total: Done::default(),
            _pin: database.pin(),
        })
    }

    pub fn is_empty(&self) -> bool {
        self.sets.is_empty()
    }

    /// Goes on to the next set, and gives its query.
    pub fn next_query(&mut self) -> &Query {
        self.index += 1;
        self.is_between_sets = false;
        let values = self.sets[self.index].iter().rev();
        self.query.params.iter_mut().rev().zip(values).for_each(|(parameter, &value)| parameter.1 = value);
        &self.query
    }

    /// Adds what the current set has found. Gives the sum if it was the last.
    pub fn end_set(&mut self, done: Done) -> Option<Done> {
        let total = &mut self.total;
        total.answers += done.answers;
        total.undefined += done.undefined;
        total.truncated |= done.truncated;
        total.version = done.version;
        total.stats.elapsed_ms = done.stats.elapsed_ms;
        total.stats.generators += done.stats.generators;
        total.stats.derived += done.stats.derived;
        total.stats.stored += done.stats.stored;
        total.stats.consumed += done.stats.consumed;
        total.counts.extend((self.query.count && !self.sets.is_empty()).then_some(done.answers));
        for warning in done.warnings {
            if total.warnings.len() < MOST_WARNINGS && !total.warnings.contains(&warning) {
                total.warnings.push(warning);
            }
        }
        self.is_between_sets = self.index + 1 < self.sets.len();
        (!self.is_between_sets).then(|| std::mem::take(total))
    }
}

/// Each set may bring warnings about its own parameters.
const MOST_WARNINGS: usize = 20;

pub(super) fn in_set(mut error: Error, index: usize) -> Error {
    error.message = format!("set {index} of `each`: {}", error.message);
    error
}
