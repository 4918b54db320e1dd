//! Programs as the generator makes them and the oracle reads them.
//!
//! Each argument has a sort with finitely many values, so every program ends, and an answer with
//! variables can be compared with the oracle through its instances.

use std::fmt;

/// The plain values are the integers below this.
pub const PLAIN: usize = 3;

/// Procedures that have the solutions of their argument. The last three need it to be ground or complete.
pub const HELPERS: [&str; 6] = ["call", "run", "each", "listed", "first", "twice_negated"];
const HELPER_RULES: &str = ":- untabled run/1, each/1, listed/1, twice_negated/1.
    run(G) :- G.
    each(G) :- maplist(call, [true, G]).
    listed(G) :- findall(G, G, All), member(G, All).
    first(G) :- G, !.
    twice_negated(G) :- \\+ \\+ G.\n";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sort {
    Plain,
    /// More integers, so that tables grow large enough for indexes and bulk operations.
    Wide,
    /// `f(A)`, numbered A, and `g(A, B)`, numbered from `PLAIN`.
    Boxed,
}

impl Sort {
    pub fn size(self) -> usize {
        match self {
            Sort::Plain => PLAIN,
            Sort::Wide => 14,
            Sort::Boxed => PLAIN + PLAIN * PLAIN,
        }
    }

    pub fn term(self, value: usize) -> Term {
        let plain = |value| Box::new(Term::Constant(value));
        match (self, value.checked_sub(PLAIN)) {
            (Sort::Plain | Sort::Wide, _) => Term::Constant(value),
            (Sort::Boxed, None) => Term::F(plain(value)),
            (Sort::Boxed, Some(pair)) => Term::G(plain(pair / PLAIN), plain(pair % PLAIN)),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Term {
    Constant(usize),
    Variable(usize),
    F(Box<Term>),
    G(Box<Term>, Box<Term>),
}

impl Term {
    pub fn value(&self, values: &[usize]) -> usize {
        match self {
            Term::Constant(value) => *value,
            Term::Variable(number) => values[*number],
            Term::F(a) => a.value(values),
            Term::G(a, b) => PLAIN + a.value(values) * PLAIN + b.value(values),
        }
    }
}

#[derive(Clone, Debug)]
pub struct Atom {
    pub predicate: usize,
    pub arguments: Vec<Term>,
}

#[derive(Clone, Copy, Debug)]
pub enum Fold {
    Count,
    Sum(usize),
    Min(usize),
    Max(usize),
}

#[derive(Clone, Debug)]
pub enum Goal {
    Call(Atom),
    /// A call made through one of [`HELPERS`].
    Through(&'static str, Atom),
    /// The condition, then the branches. None binds a variable.
    If(Box<[Goal; 3]>),
    /// `=`, `\=`, `\==` or `<`.
    Relate(Term, &'static str, Term),
    /// The first is the sum of the others, modulo `PLAIN`.
    Add(usize, Term, Term),
    /// The first is the quotient of the others, and division by zero is an error.
    Divide(usize, Term, Term),
    Or(Box<[Goal; 2]>),
    Not {
        spelling: &'static str,
        locals: Vec<usize>,
        goals: Vec<Goal>,
    },
    /// The result is taken modulo `PLAIN`.
    Aggregate {
        fold: Fold,
        locals: Vec<usize>,
        goals: Vec<Goal>,
        result: usize,
    },
    Undefined,
}

#[derive(Clone, Debug, Default)]
pub struct Body {
    /// By variable.
    pub sorts: Vec<Sort>,
    /// The variables that are local to no negation or aggregate.
    pub globals: Vec<usize>,
    pub goals: Vec<Goal>,
}

#[derive(Clone, Debug)]
pub struct Rule {
    pub head: Atom,
    pub body: Body,
}

#[derive(Clone, Debug)]
pub struct Predicate {
    pub sorts: Vec<Sort>,
    /// Rules call no higher layer.
    pub layer: usize,
    /// What follows `:- table p/n`, if it is declared.
    pub tabling: Option<&'static str>,
}

#[derive(Clone, Debug, Default)]
pub struct Program {
    pub predicates: Vec<Predicate>,
    pub rules: Vec<Rule>,
    /// Ground facts that are loaded, rather than written in the rule text.
    pub loaded: Vec<Atom>,
    pub has_helpers: bool,
    pub is_wide: bool,
    pub divides: bool,
}

fn joined(items: &[impl fmt::Display]) -> String {
    items.iter().map(ToString::to_string).collect::<Vec<_>>().join(", ")
}

impl fmt::Display for Term {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Term::Constant(value) => write!(f, "{value}"),
            Term::Variable(number) => write!(f, "V{number}"),
            Term::F(a) => write!(f, "f({a})"),
            Term::G(a, b) => write!(f, "g({a},{b})"),
        }
    }
}

impl fmt::Display for Atom {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.arguments.as_slice() {
            [] => write!(f, "p{}", self.predicate),
            arguments => write!(f, "p{}({})", self.predicate, joined(arguments)),
        }
    }
}

impl fmt::Display for Goal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Goal::Call(atom) => atom.fmt(f),
            Goal::Through(helper, atom) => write!(f, "{helper}({atom})"),
            Goal::If(parts) => write!(f, "({} -> {} ; {})", parts[0], parts[1], parts[2]),
            Goal::Relate(a, operator, b) => write!(f, "{a} {operator} {b}"),
            Goal::Add(sum, a, b) => write!(f, "V{sum} is ({a} + {b}) mod {PLAIN}"),
            Goal::Divide(quotient, a, b) => write!(f, "V{quotient} is {a} // {b}"),
            Goal::Or(branches) => write!(f, "({} ; {})", branches[0], branches[1]),
            Goal::Not { spelling, goals, .. } => write!(f, "{spelling} ({})", joined(goals)),
            Goal::Aggregate { fold, goals, result, .. } => {
                let fold = match fold {
                    Fold::Count => "count".to_owned(),
                    Fold::Sum(of) => format!("sum(V{of})"),
                    Fold::Min(of) => format!("min(V{of})"),
                    Fold::Max(of) => format!("max(V{of})"),
                };
                write!(
                    f,
                    "aggregate_all({fold}, ({}), _R{result}), V{result} is _R{result} mod {PLAIN}",
                    joined(goals)
                )
            }
            Goal::Undefined => f.write_str("undefined"),
        }
    }
}

impl fmt::Display for Body {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&joined(&self.goals))
    }
}

impl Program {
    /// The declarations and the rules.
    pub fn text(&self) -> String {
        let declarations = self.predicates.iter().enumerate().map(|(number, predicate)| {
            let indicator = format!("p{number}/{}", predicate.sorts.len());
            match predicate.tabling {
                Some(tabling) => format!(":- table {indicator}{tabling}.\n"),
                None => format!(":- dynamic {indicator}.\n"),
            }
        });
        let rules = self.rules.iter().map(|Rule { head, body }| match body.goals.is_empty() {
            true => format!("{head}.\n"),
            false => format!("{head} :- {body}.\n"),
        });
        let text: String = declarations.chain(rules).collect();
        if self.has_helpers { text + HELPER_RULES } else { text }
    }
}

impl fmt::Display for Program {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}% loaded: {}", self.text(), joined(&self.loaded))
    }
}
