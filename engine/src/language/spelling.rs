//! How constructs are written in Prolog's syntax.

use super::comparison::Comparison;
use super::construct::{AllSolutions, Construct, Gatherer, Ranking, Sequence, Standing};
use crate::term::{Terms, Value};

impl Construct {
    pub fn named(name: &str, arguments: &[Value]) -> Option<Construct> {
        let all = |gatherer, spec, goal, result, tail| {
            Construct::AllSolutions(AllSolutions { gatherer, spec, goal, result, tail })
        };
        let sequence = |sequence, argument, goal| Construct::Sequence { sequence, argument, goal };
        let ranking =
            |standing, group, orders, goal| Construct::Ranking(Ranking { standing, group, orders, goal });
        Some(match (name, arguments) {
            ("true" | "otherwise", []) => Construct::True,
            (",", &[a, b]) => Construct::And(a, b),
            (";" | "|", &[a, b]) => Construct::Or(a, b),
            ("->" | "*->", &[condition, then]) => {
                Construct::IfThen { condition, then, is_soft: name == "*->" }
            }
            ("\\+" | "not" | "tnot", &[goal]) => Construct::Not(goal),
            ("once", &[goal]) => Construct::Once(goal),
            ("ignore", &[goal]) => Construct::Ignore(goal),
            ("forall", &[condition, test]) => Construct::ForAll { condition, test },
            ("limit", &[count, goal]) => sequence(Sequence::Limit, count, goal),
            ("offset", &[count, goal]) => sequence(Sequence::Offset, count, goal),
            ("distinct", &[goal]) => sequence(Sequence::Distinct, goal, goal),
            ("distinct", &[witness, goal]) => sequence(Sequence::Distinct, witness, goal),
            ("findall", &[spec, goal, result]) => all(Gatherer::Findall, spec, goal, result, None),
            ("findall", &[spec, goal, result, tail]) => {
                all(Gatherer::Findall, spec, goal, result, Some(tail))
            }
            ("bagof", &[spec, goal, result]) => all(Gatherer::Bagof, spec, goal, result, None),
            ("setof", &[spec, goal, result]) => all(Gatherer::Setof, spec, goal, result, None),
            ("aggregate_all", &[spec, goal, result]) => all(Gatherer::AggregateAll, spec, goal, result, None),
            ("aggregate", &[spec, goal, result]) => all(Gatherer::Aggregate, spec, goal, result, None),
            ("order_by", &[spec, goal]) => all(Gatherer::OrderBy, spec, goal, Value::NIL, None),
            ("rank", &[group, orders, goal, rank]) => ranking(Standing::Rank(rank), group, orders, goal),
            ("top", &[count, group, orders, goal]) => ranking(Standing::Top(count), group, orders, goal),
            ("^", &[variables, goal]) => Construct::Exists { variables, goal },
            (":", &[module, goal]) => Construct::InModule { module, goal },
            ("call", [goal, extra @ ..]) => Construct::Call(*goal, extra.to_vec()),
            ("phrase", &[body, list]) => Construct::Phrase { body, list, rest: Value::NIL },
            ("phrase", &[body, list, rest]) => Construct::Phrase { body, list, rest },
            ("!", []) => Construct::Cut,
            ("fail" | "false", []) => Construct::Fail,
            ("undefined", []) => Construct::Undefined,
            ("=", &[a, b]) => Construct::Unify(a, b),
            ("dif", &[a, b]) => Construct::Dif(a, b),
            ("is", &[result, expression]) => Construct::Is { result, expression },
            ("between", &[low, high, value]) => Construct::Between([low, high, value]),
            (_, &[a, b]) => {
                Construct::Compare(Comparison::ALL.into_iter().find(|it| it.symbol() == name)?, a, b)
            }
            _ => return None,
        })
    }

    /// Of a stored term.
    pub fn of(goal: Value, terms: &Terms) -> Option<Construct> {
        terms.callable(goal).and_then(|(name, arguments)| Construct::named(name, arguments))
    }

    /// With variable `n` as its argument `n`.
    pub fn of_any(name: &str, arity: usize) -> Option<Construct> {
        Construct::named(name, &(0..arity).map(Value::var).collect::<smallvec::SmallVec<[_; 8]>>())
    }

    /// As `named`, if it has that meaning in a grammar's body too. There, any other name is a non-terminal.
    pub fn in_grammar(name: &str, arguments: &[Value]) -> Option<Construct> {
        Construct::named(name, arguments).filter(|construct| match construct {
            Construct::And(..) | Construct::Or(..) | Construct::IfThen { .. } | Construct::Cut => true,
            Construct::Not(_) => name == "\\+",
            _ => false,
        })
    }

    /// The name and the arguments of the few constructs that the engine itself puts together.
    pub fn spelled(&self) -> (&'static str, Vec<Value>) {
        match *self {
            Construct::True => ("true", Vec::new()),
            Construct::And(a, b) => (",", vec![a, b]),
            Construct::Or(a, b) => (";", vec![a, b]),
            Construct::IfThen { condition, then, is_soft } => {
                (if is_soft { "*->" } else { "->" }, vec![condition, then])
            }
            Construct::Not(goal) => ("\\+", vec![goal]),
            Construct::InModule { module, goal } => (":", vec![module, goal]),
            Construct::Phrase { body, list, rest } => ("phrase", vec![body, list, rest]),
            Construct::Unify(a, b) => ("=", vec![a, b]),
            _ => unreachable!("nothing builds {self:?}"),
        }
    }

    /// The stored term, if its parts are stored.
    pub fn to_term(&self, terms: &mut Terms) -> Value {
        let (name, arguments) = self.spelled();
        terms.compound(name, &arguments)
    }
}

/// Whether not even a loaded relation may have this name. A program may define any other construct for itself.
pub(crate) fn is_reserved(name: &str, arity: usize) -> bool {
    match Construct::of_any(name, arity) {
        Some(Construct::True | Construct::Not(_)) => matches!(name, "true" | "\\+"),
        Some(Construct::Call(_, extra)) => extra.is_empty(),
        Some(Construct::AllSolutions(all)) => {
            all.tail.is_none()
                && matches!(all.gatherer, Gatherer::Findall | Gatherer::Bagof | Gatherer::Setof)
        }
        Some(
            Construct::And(..)
            | Construct::Or(..)
            | Construct::IfThen { .. }
            | Construct::Once(_)
            | Construct::Cut
            | Construct::Fail,
        ) => true,
        Some(Construct::Unify(..) | Construct::Is { .. } | Construct::Compare(..)) => true,
        _ => matches!((name, arity), (":-" | "[|]", 2)),
    }
}

/// The constructs to suggest for a misspelled name. The short and common words are near too many names.
pub(crate) fn suggested_names() -> impl Iterator<Item = (&'static str, usize)> {
    const BY_ARITY: [&[&str]; 4] = [
        &["true", "undefined"],
        &["distinct", "ignore", "once", "tnot"],
        &["dif", "forall", "limit", "offset", "order_by"],
        &["aggregate", "aggregate_all", "bagof", "between", "findall", "setof"],
    ];
    BY_ARITY.into_iter().enumerate().flat_map(|(arity, names)| names.iter().map(move |&name| (name, arity)))
}
