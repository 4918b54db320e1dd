//! Calling a built-in for each binding.

use smallvec::SmallVec;

use super::paced::Paced;
use crate::builtin::{Primitive, has_numeral};
use crate::logical::ClausePlace;
use crate::relational::batch::{Bindings, ColumnSlot};
use crate::relational::context::{Evaluated, Halt, Workspace};
use crate::relational::pipeline::{Input, Io, Operator, Stage};
use crate::relational::planner::{Corrections, Observation};
use crate::term::{Value, ValueKind};
use crate::tuning::relational::{BATCH_ROWS, CALL_WORK};

pub(crate) struct BuiltinCall {
    primitive: Primitive,
    /// For each argument, its column, and whether that is given.
    arguments: Vec<(ColumnSlot, bool)>,
    /// The arguments whose results must be no numerals.
    no_numerals: Vec<usize>,
    source: ClausePlace,
    paced: Paced<Vec<Value>>,
    /// What is left of the solutions for the row before `stage.next`.
    rest: Vec<Value>,
    observation: Observation,
}

impl BuiltinCall {
    pub fn new(
        primitive: Primitive,
        arguments: Vec<(ColumnSlot, bool)>,
        no_numerals: Vec<usize>,
        source: ClausePlace,
        observation: Observation,
    ) -> BuiltinCall {
        BuiltinCall {
            primitive,
            arguments,
            no_numerals,
            source,
            paced: Paced::default(),
            rest: Vec::new(),
            observation,
        }
    }
}

/// Whether it prepares the input of a fold, and each value of that column is ready as it is.
fn leaves_unchanged(primitive: Primitive, input: ColumnSlot, batch: &Bindings) -> bool {
    let is_addend = |value: &Value| {
        matches!(value.kind(), ValueKind::SmallInt | ValueKind::Number) || *value == Value::MISSING
    };
    match primitive {
        Primitive::Rank => batch[input].iter().all(|value| value.kind() != ValueKind::Compound),
        Primitive::Addend => batch[input].iter().all(is_addend),
        _ => false,
    }
}

impl Operator for BuiltinCall {
    fn abandon(&mut self) {
        self.rest.clear();
        self.paced = Paced::default();
    }

    fn advance(&mut self, io: &mut Io<'_>, cx: &mut Workspace<'_>) -> Evaluated<Input> {
        let Stage { batch, parents, next, .. } = &mut *io.stage;
        if let (&[(term, _), (result, _)], 0) = (&self.arguments[..], *next)
            && leaves_unchanged(self.primitive, term, batch)
        {
            io.output.start_column(result, None).extend_from_slice(&batch[term]);
            cx.spend(batch.len);
            io.carry_all();
            return Ok(Input::Spent);
        }
        let (width, mut solutions) = (self.arguments.len(), Vec::new());
        parents.clear();
        while parents.len() < BATCH_ROWS && !cx.is_due() {
            if !self.rest.is_empty() {
                solutions.extend(self.rest.drain(self.rest.len().saturating_sub(BATCH_ROWS * width)..));
                parents.resize(solutions.len() / width, *next as u32 - 1);
                continue;
            } else if *next == batch.len {
                break;
            }
            let (primitive, limits) = (self.primitive, *cx.limits);
            let argument = |&(slot, is_given): &(ColumnSlot, bool)| {
                if is_given { batch[slot][*next] } else { Value::NONE }
            };
            let Some(result) = self.paced.poll(cx, || {
                let arguments: SmallVec<[Value; 6]> = self.arguments.iter().map(argument).collect();
                move |terms| primitive.solve(&arguments, terms, &limits)
            }) else {
                break;
            };
            match result {
                Ok(found) if has_numeral(&found, width, &self.no_numerals, cx.terms) => {
                    cx.fail_with(Halt::Assumption)?
                }
                Ok(found) => self.rest = found,
                Err(error) => cx.raise(error, self.source)?,
            }
            self.observation.bindings += 1.0;
            self.observation.matches += (self.rest.len() / width) as f64;
            cx.spend(CALL_WORK);
            *next += 1;
        }
        let input = Input::spent_if(*next == batch.len && self.rest.is_empty());
        for (column, &(slot, _)) in self.arguments.iter().enumerate().filter(|(_, argument)| !argument.1) {
            io.output
                .start_column(slot, None)
                .extend(solutions.chunks_exact(width).map(|solution| solution[column]));
        }
        io.carry();
        Ok(input)
    }

    fn report(&self, corrections: &mut Corrections) {
        corrections.learn(&self.observation);
    }

    fn bytes(&self) -> usize {
        size_of_val(&self.rest[..])
    }
}
