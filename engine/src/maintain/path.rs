//! A path through a rule: its literals in the order in which they run from one given row.

use crate::builtin::{FoldKind, Function, Primitive};
use crate::language::Comparison;
use crate::logical::{Assumption, RelationId};
use crate::term::Value;

/// The state in which a lower relation is read.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum When {
    Before,
    After,
    /// The rows of both.
    Either,
}

#[derive(Clone, Copy)]
pub(super) enum KnownValue {
    Variable(usize),
    Constant(Value),
}

impl KnownValue {
    #[inline(always)]
    pub fn value(self, frame: &[Value]) -> Value {
        match self {
            KnownValue::Variable(number) => frame[number],
            KnownValue::Constant(value) => value,
        }
    }
}

/// What to do with one column of a row.
#[derive(Clone, Copy)]
pub(super) enum Pattern {
    Is(KnownValue),
    Binds(usize),
    Any,
}

#[inline]
pub(super) fn matches(patterns: &[Pattern], row: &[Value], frame: &mut [Value]) -> bool {
    patterns.iter().zip(row).all(|(&pattern, &value)| match pattern {
        Pattern::Is(operand) => operand.value(frame) == value,
        Pattern::Binds(number) => {
            frame[number] = value;
            true
        }
        Pattern::Any => true,
    })
}

/// How the rows with a key are found.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum SearchBy {
    Scan,
    /// By an index on the columns with a bit here.
    Index(u64),
    /// By the duplicate check, which is on so many first columns.
    Unique(usize),
}

pub(super) struct Read {
    pub relation: RelationId,
    pub when: When,
    pub way: SearchBy,
    pub key: Vec<KnownValue>,
    pub columns: Vec<Pattern>,
    /// Whether the relation is in the rule's own stratum.
    pub is_own: bool,
}

#[derive(Clone, Copy)]
pub(super) enum ArithmeticStep {
    Push(KnownValue),
    Apply(Function),
}

pub(super) enum PathStep {
    /// Goes on for each matching row.
    Each(Read),
    /// Goes on once if there is a matching row, or if there is none.
    Exists(Read, bool),
    Match(Pattern, KnownValue),
    Differ(KnownValue, KnownValue),
    Unpack {
        whole: KnownValue,
        name: Value,
        fields: Vec<Pattern>,
    },
    Build {
        whole: Pattern,
        name: Value,
        fields: Vec<KnownValue>,
    },
    Compare(Comparison, Vec<ArithmeticStep>, Vec<ArithmeticStep>),
    Is(Pattern, Vec<ArithmeticStep>),
    Between(KnownValue, KnownValue, Pattern),
    Call {
        primitive: Primitive,
        given: Vec<Option<KnownValue>>,
        results: Vec<Pattern>,
        no_numerals: Vec<usize>,
    },
    Assume(Assumption, KnownValue),
    /// Goes on once if some branch has a solution, or if none has.
    Test(Vec<PathBranch>, bool),
    Fold(Box<Aggregate>),
}

pub(super) struct PathBranch {
    pub instructions: Vec<PathStep>,
    pub head: Vec<KnownValue>,
}

pub(super) struct Aggregate {
    pub branches: Vec<PathBranch>,
    pub folds: Vec<(FoldKind, usize)>,
    pub groups: usize,
    pub is_total: bool,
    /// Whether no solution comes twice.
    pub is_distinct: bool,
    pub outputs: Vec<Pattern>,
    /// If it has a tally and asks about one group: the tally's number, and the inputs followed by the group.
    pub tally: Option<(usize, Vec<KnownValue>)>,
    pub when: When,
}

pub(super) struct RulePath {
    /// For the row that it starts from.
    pub seed: Vec<Pattern>,
    pub body: PathBranch,
    pub variables: usize,
    /// What its reads need to have built.
    pub searches: Vec<(RelationId, SearchBy, When)>,
}
