//! A program as it is written. Each `at` is a byte offset in the original text.

#[derive(Clone, Debug)]
pub(super) struct Name {
    /// With any dots.
    pub text: String,
    pub at: usize,
}

/// The whole program, or the inside of a component.
#[derive(Clone, Default)]
pub(super) struct Block {
    pub types: Vec<TypeDeclaration>,
    pub relations: Vec<RelationDeclaration>,
    pub directives: Vec<WrittenDirective>,
    pub rules: Vec<WrittenRule>,
    /// Each user-defined functor, with the type of its result.
    pub functors: Vec<Field>,
}

/// A block with what only matters until components are instantiated.
#[derive(Default)]
pub(super) struct Scope {
    pub block: Block,
    pub components: Vec<ComponentDefinition>,
    pub instances: Vec<(Name, ComponentUse)>,
    pub overrides: Vec<Name>,
}

pub(super) struct ComponentDefinition {
    pub head: ComponentUse,
    pub bases: Vec<ComponentUse>,
    pub scope: Scope,
    /// In tokens.
    pub size: usize,
}

/// `Graph<symbol>`
pub(super) struct ComponentUse {
    pub name: Name,
    pub parameters: Vec<Name>,
}

#[derive(Clone)]
pub(super) struct Field {
    pub name: Name,
    pub of_type: Name,
}

#[derive(Clone)]
pub(super) struct TypeDeclaration {
    pub name: Name,
    pub definition: TypeDefinition,
}

#[derive(Clone)]
pub(super) enum TypeDefinition {
    Subtype(Name),
    /// With one member it is an alias.
    Union(Vec<Name>),
    Record(Vec<Field>),
    Sum(Vec<(Name, Vec<Field>)>),
}

#[derive(Clone)]
pub(super) struct RelationDeclaration {
    pub name: Name,
    pub columns: Vec<Field>,
    pub is_equivalence: bool,
    pub is_inline: bool,
    pub is_overridable: bool,
    pub choice_domains: Vec<Vec<Name>>,
}

/// What a directive does with its relation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Purpose {
    Input,
    Output,
    PrintSize,
    LimitSize,
}

#[derive(Clone)]
pub(super) struct WrittenDirective {
    pub purpose: Purpose,
    pub relation: Name,
    pub parameters: Vec<(Name, String)>,
}

#[derive(Clone)]
pub(super) struct WrittenRule {
    pub heads: Vec<Predication>,
    /// In `p(x) <= p(y) :- ...`, the atom that subsumes the one head.
    pub subsumer: Option<Predication>,
    /// `None` for a fact.
    pub body: Option<Formula>,
    /// In tokens.
    pub size: usize,
}

/// An atom.
#[derive(Clone)]
pub(super) struct Predication {
    pub relation: Name,
    pub arguments: Vec<Expr>,
}

#[derive(Clone)]
pub(super) enum Formula {
    Condition(Condition),
    All(Vec<Formula>),
    Any(Vec<Formula>),
    Not(Box<Formula>),
}

/// A literal.
#[derive(Clone)]
pub(super) enum Condition {
    Atom(Predication),
    Absent(Predication),
    Constraint(Constraint, [Expr; 2]),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Constraint {
    Equal,
    Unequal,
    Less,
    AtMost,
    Greater,
    AtLeast,
    Matches,
    Mismatches,
    Contains,
    Lacks,
}

#[derive(Clone)]
pub(super) struct Expr {
    pub form: ExprForm,
    pub at: usize,
    /// Its number within its rule, once that has been typed.
    pub slot: usize,
}

#[derive(Clone)]
pub(super) enum ExprForm {
    Variable(String),
    Wildcard,
    /// Digits that can be a `number`, an `unsigned` or a `float`.
    Integer(i128),
    Unsigned(i128),
    Float(f32),
    Symbol(String),
    Nil,
    Counter,
    Record(Vec<Expr>),
    Branch(Name, Vec<Expr>),
    Cast(Box<Expr>, Name),
    /// An argument of an inlined atom, with the type of its column.
    Passed(Box<Expr>, Name),
    Functor(Intrinsic, Vec<Expr>),
    UserFunctor(Name, Vec<Expr>),
    Aggregate(Box<Aggregation>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Intrinsic {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    Power,
    Negate,
    BitAnd,
    BitOr,
    BitXor,
    BitNot,
    ShiftLeft,
    ShiftRight,
    ShiftRightUnsigned,
    And,
    Or,
    Xor,
    Not,
    Min,
    Max,
    Range,
    Cat,
    Ord,
    Strlen,
    Substr,
    ToNumber,
    ToUnsigned,
    ToFloat,
    ToString,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Aggregator {
    Count,
    Sum,
    Mean,
    Min,
    Max,
}

#[derive(Clone)]
pub(super) struct Aggregation {
    pub aggregator: Aggregator,
    /// `None` for `count`.
    pub target: Option<Expr>,
    pub body: Vec<Condition>,
    /// The variables that it is given from outside, once scopes are resolved.
    pub inputs: Vec<String>,
}

impl Constraint {
    pub fn negated(self) -> Constraint {
        use Constraint::{
            AtLeast, AtMost, Contains, Equal, Greater, Lacks, Less, Matches, Mismatches, Unequal,
        };
        let pairs =
            [[Equal, Unequal], [Less, AtLeast], [Greater, AtMost], [Matches, Mismatches], [Contains, Lacks]];
        let [a, b] = pairs.into_iter().find(|pair| pair.contains(&self)).expect("each has an opposite");
        if a == self { b } else { a }
    }

    pub fn is_order(self) -> bool {
        matches!(self, Constraint::Less | Constraint::AtMost | Constraint::Greater | Constraint::AtLeast)
    }
}

impl Aggregator {
    pub fn name(self) -> &'static str {
        match self {
            Aggregator::Count => "count",
            Aggregator::Sum => "sum",
            Aggregator::Mean => "mean",
            Aggregator::Min => "min",
            Aggregator::Max => "max",
        }
    }
}

impl Expr {
    pub fn new(form: ExprForm, at: usize) -> Expr {
        Expr { form, at, slot: 0 }
    }

    pub fn variable(&self) -> Option<&str> {
        if let ExprForm::Variable(name) = &self.form { Some(name) } else { None }
    }
}
