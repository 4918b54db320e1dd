//! What the planner is asked, and what it answers.

use super::corrections::Observation;
use crate::logical::{Conjunction, LiteralKind, Operation, Postfix, Term, Variable};
use crate::relational::store::Layout;

/// Which of the head's variables may still stand for sets at the end.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum SetsInHead {
    None,
    /// The relation's leaf column.
    Column(usize),
    /// One column, of the planner's choice.
    AnyColumn,
    /// All from this column on, as solutions are only counted.
    From(usize),
}

pub(crate) struct Request<'a> {
    pub conjunction: &'a Conjunction,
    /// The variables that are bound at the start, and in about how many ways.
    pub inputs: &'a [Variable],
    pub input_rows: f64,
    /// The atom that reads only its relation's delta. It goes first.
    pub seed: Option<usize>,
    pub sets: SetsInHead,
    /// Whether a literal that may raise must follow all that are written before it.
    pub is_careful: bool,
    /// See [`Site::body`](super::Site::body).
    pub body: u64,
}

/// How an atom reads its relation.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Form {
    Delta,
    Flat,
    /// Flat, by a range of this column.
    Range(usize),
    Grouped(Layout),
}

#[derive(Clone, Debug)]
pub(crate) enum Move {
    /// `form` is for atoms. `rows` are the bindings expected to reach it, and `fanout` those that each becomes.
    Literal {
        place: usize,
        form: Option<Form>,
        rows: f64,
        fanout: f64,
        observation: Observation,
    },
    Expand(Variable),
    /// Unite the sets of this variable, or with none drop repeated bindings.
    Merge(Option<Variable>),
}

#[derive(Clone)]
pub(crate) struct JoinOrder {
    pub moves: Vec<Move>,
    pub cost: f64,
    /// The rows of the seed that the cost is for.
    pub seed_rows: f64,
    /// The head's column that is still a set, if there is just one.
    pub set_column: Option<usize>,
}

impl JoinOrder {
    /// Whether the two run the same literals in the same way.
    pub fn is_like(&self, other: &JoinOrder) -> bool {
        fn literals(order: &JoinOrder) -> impl Iterator<Item = (usize, &Option<Form>)> {
            order.moves.iter().filter_map(|step| match step {
                Move::Literal { place, form, .. } => Some((*place, form)),
                _ => None,
            })
        }
        literals(self).eq(literals(other))
    }
}

/// An expression that bounds `variable` from below in a literal of `conjunction`, and one that does
/// from above. They use only variables that pass `is_known`.
pub(crate) fn bounds_of(
    variable: Variable,
    conjunction: &Conjunction,
    is_known: impl Fn(Variable) -> bool,
) -> [Option<Postfix>; 2] {
    let (alone, mut bounds) = ([Operation::Push(Term::Variable(variable))], [None, None]);
    let mut offer = |sides: [bool; 2], expression: &[Operation]| {
        let is_usable = expression.iter().all(|operation| match operation {
            Operation::Push(term) => term.variable().is_none_or(&is_known),
            Operation::Apply(_) => true,
        });
        for (bound, _) in bounds.iter_mut().zip(sides).filter(|(_, applies)| *applies && is_usable) {
            bound.get_or_insert_with(|| expression.to_vec());
        }
    };
    for literal in &conjunction.body {
        match &literal.kind {
            LiteralKind::Compare(comparison, left, right) if *left == alone => {
                offer(comparison.bounds(), right)
            }
            LiteralKind::Compare(comparison, left, right) if *right == alone => {
                let [from_below, from_above] = comparison.bounds();
                offer([from_above, from_below], left);
            }
            LiteralKind::Between([low, high, value]) if *value == Term::Variable(variable) => {
                offer([true, false], &[Operation::Push(*low)]);
                offer([false, true], &[Operation::Push(*high)]);
            }
            _ => {}
        }
    }
    bounds
}
