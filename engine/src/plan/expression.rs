//! Arithmetic expressions, compiled to postfix form.

use super::instruction::Slot;
use crate::builtin::Function;
use crate::term::{Terms, Value};

#[derive(Clone, Copy)]
pub(crate) enum Step {
    /// A variable's slot, and its number for error messages.
    Load(Slot, u32),
    /// An operand that is a number, or that is evaluated as a term.
    Term(Value),
    Apply(Function),
}

#[derive(Clone)]
pub(crate) struct Expression(pub Box<[Step]>);

/// A term that shares subterms could unfold to any length. Beyond this, it is evaluated as a term.
const LONGEST: usize = 10_000;

impl Expression {
    /// `operand` gives the operand for a term of the clause.
    pub(super) fn compile(
        term: Value,
        terms: &mut Terms,
        mut operand: impl FnMut(Value, &mut Terms) -> Value,
    ) -> Expression {
        let (mut steps, mut pending) = (Vec::new(), vec![term]);
        while let Some(next) = pending.pop() {
            let function = terms
                .callable(next)
                .and_then(|(name, arguments)| Some((Function::named(name, arguments.len())?, arguments)));
            steps.push(match function.filter(|_| steps.len() < LONGEST) {
                Some((function, arguments)) => {
                    pending.extend(arguments);
                    Step::Apply(function)
                }
                None if next.is_variable() => Step::Load(operand(next, terms).id() as Slot, next.id() as u32),
                None => Step::Term(operand(next, terms)),
            });
        }
        steps.reverse();
        Expression(steps.into())
    }
}
