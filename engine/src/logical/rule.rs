//! Rules: conjunctions of atoms, negations, filters, functions and folds.

use smallvec::SmallVec;

use super::constants::ConstantId;
use crate::builtin::{FoldKind, Function, Primitive};
use crate::language::Comparison;
use crate::program::{GoalId, PredicateId};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct RelationId(pub usize);

/// Numbered within its rule. What is local to a nested body is used nowhere else.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Variable(pub usize);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Term {
    Variable(Variable),
    Constant(ConstantId),
    /// In an atom, a column that does not matter. In a head, a variable that this branch leaves unbound.
    Any,
}

impl Term {
    pub fn variable(self) -> Option<Variable> {
        match self {
            Term::Variable(variable) => Some(variable),
            _ => None,
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Atom {
    pub relation: RelationId,
    pub arguments: Vec<Term>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Operation {
    Push(Term),
    Apply(Function),
}

/// Arithmetic, in postfix form.
pub(crate) type Postfix = Vec<Operation>;

/// What the result of a rewrite depends on. Where it is false, the plan must not be used.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Assumption {
    Integer,
    Number,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum LiteralKind {
    Atom(Atom),
    /// No row matches the atom.
    Absent(Atom),
    Equal(Term, Term),
    Differ(Term, Term),
    /// `whole = name(fields...)`, which builds the record or takes it apart.
    Record {
        whole: Term,
        name: ConstantId,
        fields: Vec<Term>,
    },
    Compare(Comparison, Postfix, Postfix),
    Is(Term, Postfix),
    /// The least and the greatest integer, and one between them.
    Between([Term; 3]),
    /// It is always given the same arguments, since a conversion may not be one-to-one. What it
    /// computes for the others is compared with any value that they have.
    Call {
        primitive: Primitive,
        given: Vec<bool>,
        arguments: Vec<Term>,
        /// The arguments whose results are assumed to be spelled like no number, and to be no list.
        no_numerals: Vec<usize>,
    },
    Assume(Assumption, Term),
    Nested(Box<Nested>),
}

/// A question about a body, asked for each binding of `inputs`. The body reads only lower strata.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Nested {
    pub inputs: Vec<Variable>,
    /// The body, as a disjunction. For a fold, each head has the groups, then the inputs of all
    /// folds, then whatever else tells solutions apart.
    pub branches: Vec<Conjunction>,
    pub wanted: Wanted,
    /// For a fold: the groups, then the result of each fold.
    pub outputs: Vec<Term>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Wanted {
    SomeSolution,
    NoSolution,
    /// Each fold with the number of its inputs. If `is_total`, there is a result over no solutions too.
    Folds {
        folds: Vec<(FoldKind, usize)>,
        is_total: bool,
    },
}

/// A clause of the program, and perhaps one of its goals.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct ClausePlace {
    pub predicate: PredicateId,
    pub clause: usize,
    pub goal: Option<GoalId>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Literal {
    pub kind: LiteralKind,
    pub source: ClausePlace,
}

/// The body is in the written order, except that a goal which waits stands where its inputs arrive.
/// So it can run from left to right, and an error counts only if the literals before it hold.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Conjunction {
    pub head: Vec<Term>,
    pub body: Vec<Literal>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Rule {
    pub conjunction: Conjunction,
    /// The name of each variable.
    pub names: Vec<String>,
    pub source: ClausePlace,
}

impl Rule {
    pub fn fresh_variable(&mut self, name: &str) -> Term {
        self.names.push(name.to_owned());
        Term::Variable(Variable(self.names.len() - 1))
    }
}

pub(crate) type TermList = SmallVec<[Term; 8]>;

fn operands(expression: &Postfix) -> impl Iterator<Item = Term> {
    expression.iter().filter_map(|operation| match *operation {
        Operation::Push(term) => Some(term),
        Operation::Apply(_) => None,
    })
}

impl LiteralKind {
    /// The terms that it shares with the rest of its conjunction. All are bound once it has run.
    pub fn terms(&self) -> TermList {
        match self {
            Self::Atom(Atom { arguments, .. })
            | Self::Absent(Atom { arguments, .. })
            | Self::Call { arguments, .. } => arguments[..].into(),
            Self::Equal(a, b) | Self::Differ(a, b) => [*a, *b][..].into(),
            Self::Record { whole, fields, .. } => fields.iter().chain([whole]).copied().collect(),
            Self::Compare(_, a, b) => operands(a).chain(operands(b)).collect(),
            Self::Is(result, expression) => operands(expression).chain([*result]).collect(),
            Self::Between(terms) => terms[..].into(),
            Self::Assume(_, term) => [*term][..].into(),
            Self::Nested(nested) => nested
                .inputs
                .iter()
                .copied()
                .map(Term::Variable)
                .chain(nested.outputs.iter().copied())
                .collect(),
        }
    }

    pub fn variables(&self) -> impl Iterator<Item = Variable> + use<> {
        self.terms().into_iter().filter_map(Term::variable)
    }

    /// Whether it can run when the variables that pass `is_bound` have values.
    pub fn is_ready(&self, is_bound: impl Fn(Variable) -> bool) -> bool {
        let known = |term: Term| term.variable().is_none_or(&is_bound);
        match self {
            Self::Atom(_) => true,
            Self::Equal(a, b) => known(*a) || known(*b),
            Self::Record { whole, fields, .. } => known(*whole) || fields.iter().copied().all(known),
            Self::Is(_, expression) => operands(expression).all(known),
            Self::Between([low, high, _]) => known(*low) && known(*high),
            Self::Call { given, arguments, .. } => {
                given.iter().zip(arguments).all(|(&is_given, &argument)| !is_given || known(argument))
            }
            Self::Nested(nested) => nested.inputs.iter().copied().all(&is_bound),
            Self::Absent(_) | Self::Differ(..) | Self::Compare(..) | Self::Assume(..) => {
                self.terms().into_iter().all(known)
            }
        }
    }

    pub fn may_raise(&self) -> bool {
        match self {
            Self::Atom(_) | Self::Absent(_) | Self::Equal(..) | Self::Differ(..) | Self::Record { .. } => {
                false
            }
            Self::Compare(..) | Self::Is(..) | Self::Between(_) | Self::Assume(..) => true,
            Self::Call { primitive, .. } => primitive.may_raise(),
            Self::Nested(nested) => {
                matches!(nested.wanted, Wanted::Folds { .. })
                    || nested.branches.iter().flat_map(|it| &it.body).any(|it| it.kind.may_raise())
            }
        }
    }

    /// The atom, if it is a positive one.
    pub fn atom(&self) -> Option<&Atom> {
        match self {
            Self::Atom(atom) => Some(atom),
            _ => None,
        }
    }

    pub fn branches(&self) -> &[Conjunction] {
        match self {
            Self::Nested(nested) => &nested.branches,
            _ => &[],
        }
    }

    fn substitute(&mut self, variable: Variable, by: Term) {
        let replace = |term: &mut Term| {
            if *term == Term::Variable(variable) {
                *term = by;
            }
        };
        let replace_operands = |expression: &mut Postfix| {
            for operation in expression {
                if let Operation::Push(term) = operation {
                    replace(term);
                }
            }
        };
        match self {
            Self::Atom(Atom { arguments, .. })
            | Self::Absent(Atom { arguments, .. })
            | Self::Call { arguments, .. } => arguments.iter_mut().for_each(replace),
            Self::Equal(a, b) | Self::Differ(a, b) => [a, b].into_iter().for_each(replace),
            Self::Record { whole, fields, .. } => fields.iter_mut().chain([whole]).for_each(replace),
            Self::Compare(_, a, b) => [a, b].into_iter().for_each(replace_operands),
            Self::Is(result, expression) => {
                replace(result);
                replace_operands(expression);
            }
            Self::Between(terms) => terms.iter_mut().for_each(replace),
            Self::Assume(_, term) => replace(term),
            Self::Nested(nested) => {
                nested.outputs.iter_mut().for_each(replace);
                if let Some(place) = nested.inputs.iter().position(|&input| input == variable) {
                    nested.inputs.remove(place);
                    nested.inputs.extend(by.variable().filter(|new| !nested.inputs.contains(new)));
                    for branch in nested.branches.iter_mut() {
                        branch.substitute(variable, by);
                    }
                }
            }
        }
    }
}

impl Conjunction {
    pub fn substitute(&mut self, variable: Variable, by: Term) {
        for term in self.head.iter_mut().filter(|term| **term == Term::Variable(variable)) {
            *term = by;
        }
        for literal in &mut self.body {
            literal.kind.substitute(variable, by);
        }
    }

    /// The positive atoms that are not nested.
    pub fn atoms(&self) -> impl Iterator<Item = &Atom> + Clone {
        self.body.iter().filter_map(|literal| literal.kind.atom())
    }

    /// Shows `visit` its atoms at any depth, negated ones too.
    pub fn each_atom<'a>(&'a self, visit: &mut impl FnMut(&'a Atom)) {
        for literal in &self.body {
            if let LiteralKind::Atom(atom) | LiteralKind::Absent(atom) = &literal.kind {
                visit(atom);
            }
            for branch in literal.kind.branches() {
                branch.each_atom(visit);
            }
        }
    }

    pub(super) fn each_atom_mut(&mut self, visit: &mut impl FnMut(&mut Atom)) {
        for literal in &mut self.body {
            match &mut literal.kind {
                LiteralKind::Atom(atom) | LiteralKind::Absent(atom) => visit(atom),
                LiteralKind::Nested(nested) => {
                    for branch in &mut nested.branches {
                        branch.each_atom_mut(visit);
                    }
                }
                _ => {}
            }
        }
    }

    /// How many times `variable` stands in the head and the literals.
    pub fn occurrences(&self, variable: Variable) -> usize {
        let in_body = self.body.iter().flat_map(|literal| literal.kind.terms());
        self.head.iter().copied().chain(in_body).filter(|&term| term == Term::Variable(variable)).count()
    }

    /// Whether no two solutions of the body agree on the head and on `inputs`.
    pub fn is_distinct(&self, inputs: &[Variable]) -> bool {
        let mut shown: Vec<Term> = inputs.iter().copied().map(Term::Variable).collect();
        shown.extend(&self.head);
        // The head's records show their fields. Those are built last, from the inside out.
        for literal in self.body.iter().rev() {
            if let LiteralKind::Record { whole, fields, .. } = &literal.kind
                && shown.contains(whole)
            {
                shown.extend(fields);
            }
        }
        let is_shown = |term: &Term| match term {
            Term::Variable(_) => shown.contains(term),
            other => *other != Term::Any,
        };
        self.body.iter().all(|literal| match &literal.kind {
            LiteralKind::Atom(atom) => atom.arguments.iter().all(is_shown),
            LiteralKind::Between([_, _, value]) => is_shown(value),
            LiteralKind::Call { primitive, .. } => primitive.is_function(),
            LiteralKind::Nested(nested) => nested.outputs[..nested.groups()].iter().all(is_shown),
            _ => true,
        })
    }
}

impl Nested {
    /// Whether no solution of its body comes twice.
    pub fn is_distinct(&self) -> bool {
        self.branches.len() <= 1 && self.branches.iter().all(|branch| branch.is_distinct(&self.inputs))
    }

    /// How many of the outputs are groups.
    pub fn groups(&self) -> usize {
        match &self.wanted {
            Wanted::Folds { folds, .. } => self.outputs.len() - folds.len(),
            _ => 0,
        }
    }
}
