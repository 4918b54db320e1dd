//! The instructions that the evaluator runs.

use hashbrown::HashMap;

use super::address::{Pc, Site, Slot};
use super::argument::Arg;
use super::expression::Expression;
use super::state::RuleState;
use crate::builtin::Builtin;
use crate::builtin::{FoldKind, Grouping};
use crate::language::{Comparison, Sequence};
use crate::program::{PredicateId, Solutions};
use crate::table::{CallPattern, CallSetId, TableId};
use crate::term::Value;

pub(crate) struct Instruction {
    pub op: Op,
    pub next: Pc,
    pub fallback: Option<Fallback>,
    pub site: Site,
}

/// Where to go on, with the goal put back for later, if it raises an error.
#[derive(Clone, Copy)]
pub(crate) enum Fallback {
    Always(Pc),
    IfUnbound(Pc),
}

impl Instruction {
    /// How an instruction that reads rows does so.
    #[inline]
    pub fn access(&self) -> &Access {
        match &self.op {
            Op::Scan(access)
            | Op::Call(access)
            | Op::Negate(access)
            | Op::Incumbents(_, access)
            | Op::Results(access) => access,
            _ => unreachable!("the instruction reads no rows"),
        }
    }

    /// The slots to save of a frame that waits at this instruction.
    #[inline]
    pub fn live(&self) -> &[Slot] {
        match &self.op {
            Op::Procedure { live, .. } => live,
            _ => &self.access().live,
        }
    }
}

pub(crate) enum Op {
    /// Not compiled yet.
    Pending(Box<RuleState>),
    Refine(Box<Refine>),
    Jump,
    Fail,
    /// Tries each of these in turn.
    Branch(Box<[Pc]>),
    /// Goes by the functor of a slot; to `next` if the slot is unbound.
    Switch {
        slot: Slot,
        cases: Box<HashMap<u64, Pc>>,
        default: Pc,
    },
    /// Starts a clause of a tabled predicate.
    Alternative,

    Move(Slot, Value),
    /// Makes a new heap variable.
    Fresh(Slot),
    /// Compares two ground operands.
    Equal(Value, Value),
    /// Whether two ground operands differ.
    Differ(Value, Value),
    Unify(Value, Value),
    /// Posts the constraint that two operands differ.
    Dif(Value, Value),
    /// Unifies `pattern` with `value`, filling the `unset` slots on the way.
    Match {
        pattern: Value,
        value: Value,
        unset: Box<[Slot]>,
    },
    Is(Target, Expression),
    Compare(Comparison, [Expression; 2]),
    Builtin(&'static Builtin, Box<[Value]>),
    Between(Value, Value, Target),
    /// Raises `unbound` for the variable with that number, unless the operand is ground or, if not
    /// `wholly`, at least no variable.
    Require {
        value: Value,
        variable: usize,
        wholly: bool,
    },
    Undefined,

    /// Fails if the same table's clause has been here before with the same values of these operands.
    Unrepeated(Box<[Value]>),
    /// Reads facts.
    Scan(Box<Access>),
    /// Succeeds if ground facts have no such row.
    Absent(Box<Access>),
    /// Reads a table, making it first if need be.
    Call(Box<Access>),
    /// The well-founded negation of a table.
    Negate(Box<Access>),
    /// Offers an answer to the table that the clause belongs to, and fails.
    Emit(Box<[Value]>),
    /// Gives an answer to the call that the clause runs in place for.
    Yield(Box<[Value]>),
    /// Gives the clause's own table's rows for the key that the first operands make.
    Incumbents(Box<[Value]>, Box<Access>),
    Evict(Value),

    /// Calls a procedure, or the goal in the first argument. `live` is as in [`Access`].
    Procedure {
        predicate: Option<PredicateId>,
        arguments: Box<[Value]>,
        live: Box<[Slot]>,
        last: bool,
    },
    Proceed,

    /// Notes the height of the choice stack in a slot.
    Mark(Slot),
    /// Notes the delay list in the slot after this one, and starts to refuse answers that are not settled.
    /// Relations then give their answers in Prolog's order.
    Guard(Slot),
    /// `Mark`, `Guard`, and a choice.
    Enter(Slot, Opens, Solutions),
    /// Cuts back to an `Enter`, and ends its refusal.
    Commit(Slot),
    /// As `Commit`, and fails: the body of a negation has a solution.
    Refute(Slot),
    /// As `Commit`, but removes only the choice that the `Enter` made.
    SoftCommit(Slot),
    /// Ends the refusal of a `Guard`, with no commitment.
    Release(Slot),
    /// Cuts the clause, or back to a `Mark`.
    Cut {
        scope: Option<Slot>,
        guarded: bool,
    },
    /// Adds a solution to the collector of an `Enter`, and fails.
    Gather(Slot, Box<Gathering>),
    /// Gives the results of the collector that was just closed.
    Results(Box<Access>),
    /// Lets a solution through, if the sequence of an `Enter` allows.
    Pass(Slot, Sequence, Value),
}

/// The choice that an `Enter` makes.
pub(crate) enum Opens {
    /// Where to go on if the goal has no solution.
    Otherwise(Pc),
    /// Where to go on once the solutions are all gathered.
    Collector {
        finish: Pc,
        folds: Box<[(FoldKind, usize)]>,
        grouping: Grouping,
        relational: bool,
    },
    Sequence(Sequence, Value),
}

#[derive(Clone, Copy)]
pub(crate) enum Target {
    Bind(Slot),
    Unify(Value),
}

/// Goes on with a version of the rule for the variables that turn out to be ground.
pub(crate) struct Refine {
    /// For each loose variable: its number, its slot, and the slot for its stored form.
    pub variables: Box<[(usize, Slot, Slot)]>,
    /// By a bit for each ground one.
    pub versions: Vec<(u64, Pc)>,
    pub(super) state: RuleState,
}

/// How to read the rows of a relation.
pub(crate) struct Access {
    pub predicate: PredicateId,
    pub arguments: Box<[Arg]>,
    /// The rows, if they are facts.
    pub facts: TableId,
    /// The call's set and pattern, unless they show only at run time.
    pub call: Option<(CallSetId, CallPattern)>,
    /// Whether an argument is `Loose`.
    pub loose: bool,
    /// Where to go on if a row leaves a variable unbound.
    pub open_next: Pc,
    /// The slots that a consumer must save.
    pub live: Box<[Slot]>,
    /// Whether one true row is enough, because nothing of it is used.
    pub once: bool,
    /// If its rows become answers with nothing in between: their columns, as constants and slots.
    pub direct: Option<Box<[Value]>>,
    /// Whether all solutions are wanted, so that rows may as well go on in batches.
    pub batches: bool,
    /// The slots from before that later goals read.
    pub carried: Box<[Slot]>,

    /// Once calls of this pattern have so many tables, one table for the whole relation takes over.
    pub most_tables: Option<usize>,
    /// Whether this is how a pruned generator gets its answers from the call that subsumes it.
    pub forwards: bool,
    pub untabled: Option<Untabled>,
    pub window: Option<Box<Window>>,
}

impl Access {
    /// Whether one variable stands in two of its arguments.
    pub fn has_repeats(&self) -> bool {
        self.arguments.iter().any(|argument| matches!(argument, Arg::Same(_)))
    }
}

/// Why a call may do without a table.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Untabled {
    /// Its clauses only compute.
    Helper,
    /// It is the next turn of a loop, and its answers are those of the call that makes it.
    TailCall,
    /// It is the next turn of a recursion that only computes with the answer.
    Turn,
}

/// The numbers that later comparisons accept in one column of the facts that are read.
pub(crate) struct Window {
    pub column: usize,
    /// The lower bound and the upper one.
    pub bounds: [Option<Expression>; 2],
}

#[derive(Clone)]
pub(crate) struct Gathering {
    pub groups: Box<[Value]>,
    /// The inputs of all folds, in order.
    pub inputs: Box<[Value]>,
    /// The places among `inputs` of what a `min` or a `max` compares.
    pub ranked: Box<[usize]>,
    /// For each fold that is a sum, its expression; it has no inputs then.
    pub addends: Box<[Expression]>,
    /// The values that tell solutions apart, if the same one can come twice and must count once.
    pub identity: Option<Box<[Value]>>,
}

impl Gathering {
    /// Whether it looks at no value of a solution.
    pub fn takes_nothing(&self) -> bool {
        self.groups.is_empty() && self.inputs.is_empty() && self.addends.is_empty() && self.identity.is_none()
    }
}
