//! Predicates, and what analysis finds out about them.

use std::ops::{BitOr, BitOrAssign};

use super::clause::{Clause, GoalId, PredicateId};
use super::declaration::Functor;
use crate::language::Admission;
use crate::rows::Mode;
use crate::strategy::Tabling;
use crate::syntax::show;
use crate::table::{CallPattern, TableId};
use crate::term::{Terms, Value};

/// Who a predicate is, in terms that hold from one build of the program to the next.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum PredicateOrigin {
    /// Defined by the user's clauses.
    Rules(Functor),
    /// The loaded facts of a relation.
    Loaded(Functor),
    /// Facts that stand in rule text with no rule in between, and the number of that run.
    Written(Functor, usize),
    Library(Functor),
    /// Called, and defined nowhere.
    Missing(Functor),
    /// A relation that is made for the sake of another predicate.
    Auxiliary(Box<PredicateOrigin>, Part),
    /// The rows of this arity that have just been added or removed, while tables are repaired.
    Delta(usize),
    /// A query, or a goal made at run time.
    Transient(usize),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Part {
    /// The body of a negation or a condition, by the number of its clause.
    Body(usize, GoalId),
    /// So many of its answers as a further, first argument says.
    FirstAnswers,
    /// For the mode `sum`: what each clause adds, with the clause's number as a last argument.
    Addends,
}

impl PredicateOrigin {
    /// Its functor, or that of the predicate that it is a part of.
    pub fn named(&self) -> Option<Functor> {
        match self {
            Self::Auxiliary(parent, ..) => parent.named(),
            _ => self.functor(),
        }
    }

    pub fn functor(&self) -> Option<Functor> {
        match *self {
            Self::Rules(functor) | Self::Loaded(functor) | Self::Written(functor, _) => Some(functor),
            Self::Library(functor) | Self::Missing(functor) => Some(functor),
            Self::Auxiliary(..) | Self::Delta(_) | Self::Transient(_) => None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum DefinedAs {
    /// Calls read its rows directly.
    Facts,
    /// Calls are tabled.
    Relation,
    Procedure,
    Missing,
}

/// How many answers a table needs before it counts as complete.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Quota {
    All,
    One,
    /// As many as its first argument says.
    FirstArgument,
}

pub(crate) struct Predicate {
    pub origin: PredicateOrigin,
    pub arity: usize,
    pub kind: DefinedAs,
    pub clauses: Vec<Clause>,
    /// The rows of a `Facts` predicate.
    pub facts: TableId,
    /// The heads of a `Written` predicate.
    pub written: Vec<Value>,
    /// Whether a directive asks for its table.
    pub is_declared: bool,
    pub tabling: Tabling,
    /// The modes of the last arguments.
    pub modes: Vec<Mode>,
    /// For each argument, where it is written. Empty unless there are modes.
    pub positions: Vec<usize>,
    pub admission: Admission<PredicateId>,
    /// Whether it is an equivalence relation, whose one clause is written into the rules that call it.
    pub is_equivalence: bool,
    /// Whether it was made for the sake of another relation, and is not listed among the user's.
    pub is_hidden: bool,
    /// The name under which rule sets have its clauses, if that is not its own.
    pub written_as: Option<Functor>,
    pub quota: Quota,
    /// Of a library predicate: the modes outside which it can only raise an error, if it has any.
    pub input_modes: &'static [&'static str],
    /// Of a library predicate: whether it tests its arguments only to choose a way, so that it may supply a value.
    pub is_logical: bool,
    /// Whether it is the library's `get/3`, whose clauses do not show that it gives only parts of its ground input.
    pub is_get: bool,
    /// Whether it is defined in the dialect `prolog`.
    pub is_prolog: bool,
    pub traits: Traits,
    pub tier: Tier,
}

/// Orders predicates so that each comes after those that it calls, unless they call it too: they then share
/// its tier. A goal that is made at run time may call any.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Tier {
    pub(super) height: usize,
    pub(super) component: usize,
}

impl Predicate {
    pub(super) fn new(origin: PredicateOrigin, arity: usize, kind: DefinedAs) -> Predicate {
        Predicate {
            origin,
            arity,
            kind,
            clauses: Vec::new(),
            facts: TableId::NONE,
            written: Vec::new(),
            is_declared: false,
            tabling: Tabling::Auto,
            modes: Vec::new(),
            positions: Vec::new(),
            admission: Admission::default(),
            is_equivalence: false,
            is_hidden: false,
            written_as: None,
            quota: Quota::All,
            input_modes: &[],
            is_logical: false,
            is_get: false,
            is_prolog: false,
            traits: Traits::default(),
            tier: Tier::default(),
        }
    }

    pub fn key_arity(&self) -> usize {
        self.arity - self.modes.len()
    }

    pub fn is_relation(&self) -> bool {
        matches!(self.kind, DefinedAs::Facts | DefinedAs::Relation)
    }

    /// Whether its answers are a set with no order of its own. Facts in the dialect `prolog` are a sequence.
    pub fn is_set(&self) -> bool {
        self.kind == DefinedAs::Relation || (self.kind == DefinedAs::Facts && !self.is_prolog)
    }

    /// Whether a commitment gets its answers in the order of its clauses. A best value needs them all.
    pub fn has_clause_order(&self) -> bool {
        self.kind == DefinedAs::Relation && self.modes.is_empty() && !self.traits.is_bottom_up
    }

    /// Whether it can have the relation [`Part::FirstAnswers`].
    pub fn has_first_answers(&self) -> bool {
        self.arity < CallPattern::WIDEST
            && self.quota == Quota::All
            && !self.traits.effects.any(Effects::UNDEFINED | Effects::DYNAMIC | Effects::TANGLED)
    }

    /// Whether its answers can depend on the standard order of the variables in a call.
    #[inline]
    pub fn ranks_variables(&self) -> bool {
        !self.traits.steadfast
            && self.traits.effects.any(Effects::RANKS)
            && matches!(self.tabling, Tabling::Auto | Tabling::Variant)
    }

    /// Whether it has a `min` or `max` column.
    pub fn is_ranked(&self) -> bool {
        self.modes.iter().any(|mode| matches!(mode, Mode::Min | Mode::Max))
    }

    /// A call of it in Prolog syntax. The arguments are in their kept order.
    pub fn show_call(&self, arguments: &[Value], terms: &Terms) -> String {
        self.show_with(arguments.iter().map(|&argument| show(terms, argument, &[])).collect(), terms)
    }

    /// Its name, with `+` for each bound argument and `-` for each other.
    pub fn show_pattern(&self, pattern: CallPattern, terms: &Terms) -> String {
        self.show_with(
            (0..self.arity)
                .map(|position| if pattern.is_bound(position) { "+" } else { "-" }.to_owned())
                .collect(),
            terms,
        )
    }

    fn show_with(&self, arguments: Vec<String>, terms: &Terms) -> String {
        let name = self.origin.named().map_or_else(|| "query".to_owned(), |(name, _)| show(terms, name, &[]));
        match self.origin {
            PredicateOrigin::Auxiliary(..) => format!("part of {name}"),
            _ if arguments.is_empty() || self.origin.functor().is_none() => name,
            _ => format!("{name}({})", self.written_order(&arguments).join(",")),
        }
    }

    /// How a call shares tables when the query asks for `wanted`. A table that is `complete` can
    /// serve more specific calls in more cases than one that is still growing.
    #[inline]
    pub fn sharing(&self, wanted: Tabling, complete: bool) -> Tabling {
        let Traits { steadfast, grounding, delays, strict, .. } = self.traits;
        let is_moded = !self.modes.is_empty();
        match (self.tabling, wanted) {
            _ if (strict && !complete) || (is_moded && !grounding) => Tabling::Variant,
            // Inside a loop through negation, a general table would delay more literals than it saves.
            (Tabling::Auto, Tabling::Auto) if steadfast && grounding && (complete || !delays) => {
                Tabling::Subsumptive
            }
            (Tabling::Auto, Tabling::Auto) => Tabling::Variant,
            (Tabling::Auto, _) if !steadfast => Tabling::Variant,
            (Tabling::Auto, chosen) | (chosen, _) => chosen,
        }
    }

    /// Written arguments in the order in which they are kept: moded ones last.
    pub fn kept_order(&self, written: &[Value]) -> Vec<Value> {
        (0..written.len()).map(|slot| written[self.positions.get(slot).copied().unwrap_or(slot)]).collect()
    }

    /// The inverse of [`Predicate::kept_order`].
    pub fn written_order<T: Clone>(&self, kept: &[T]) -> Vec<T> {
        let mut written = kept.to_vec();
        for (&position, argument) in self.positions.iter().zip(kept) {
            written[position] = argument.clone();
        }
        written
    }
}

/// What running a goal may involve, through any depth of calls.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Effects(u16);

impl Effects {
    pub const NONE: Effects = Effects(0);
    /// Calls a table.
    pub const TABLES: Effects = Effects(1);
    /// May end in an error.
    pub const RAISES: Effects = Effects(2);
    /// May have undefined answers.
    pub const UNDEFINED: Effects = Effects(4);
    /// Calls a goal that is known only at run time.
    pub const DYNAMIC: Effects = Effects(8);
    /// May make ever new calls or answers, depending on how it is called.
    pub const GROWS: Effects = Effects(16);
    /// Makes values that are in no fact or clause.
    pub const CONSTRUCTS: Effects = Effects(32);
    /// Reaches a table that recurses through an aggregate or a commitment.
    pub const TANGLED: Effects = Effects(64);
    /// Reaches a predicate that is missing.
    pub const REFUSED: Effects = Effects(128);
    /// Compares terms in the standard order.
    pub const RANKS: Effects = Effects(256);
    /// What a goal made at run time is taken to do.
    pub const ANY: Effects = Effects(127);

    pub fn any(self, of: Effects) -> bool {
        self.0 & of.0 != 0
    }

    pub fn when(self, condition: bool) -> Effects {
        if condition { self } else { Effects::NONE }
    }
}

impl BitOr for Effects {
    type Output = Effects;

    fn bitor(self, other: Effects) -> Effects {
        Effects(self.0 | other.0)
    }
}

impl BitOrAssign for Effects {
    fn bitor_assign(&mut self, other: Effects) {
        self.0 |= other.0;
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Traits {
    pub effects: Effects,
    /// Its strongly connected component of the call graph.
    pub component: usize,
    pub recursive: bool,
    /// Whether some relation of its component has an [`Admission`], so that only the relational executor may run it.
    pub is_bottom_up: bool,
    /// Whether its tables may depend on their own negation, and so delay literals.
    pub delays: bool,
    /// Whether its tables must be complete before anything outside their component of calls, or
    /// any more specific call, sees an answer: the component aggregates, commits or has modes.
    pub strict: bool,
    /// Whether its answers may follow from values of a moded table that are beaten later.
    pub provisional: bool,
    /// Whether binding an argument before a call gives the same answers as binding it after.
    pub steadfast: bool,
    /// The same of its rules alone. Modes over answers with variables make only the table unsteady.
    pub has_steadfast_rules: bool,
    /// Whether all its answers are ground, however it is called.
    pub grounding: bool,
    /// A bit for each argument that it may leave a variable even if all the others are given.
    pub wildcards: u64,
    /// A bit for each argument that a goal inside it waits for.
    pub needs: u64,
    /// Whether it may have answers without those.
    pub copes: bool,
    /// Whether giving it any other argument can make it raise an error.
    pub checks_arguments: bool,
    /// Whether its calls can take answers from a table that is not complete yet, as they are found.
    pub streams: bool,
}

/// The rows that a delta rule starts from.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Seed {
    /// Rows of this predicate that it still has.
    Present(PredicateId),
    /// Rows that it has lost. A derivation may have used several of those, so other goals read them too.
    Lost(PredicateId),
    /// The rule's own answers, to see which of them still have a derivation.
    Own,
}
