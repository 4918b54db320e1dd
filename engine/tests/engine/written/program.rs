//! Programs as data, and as text.

use std::collections::BTreeSet;
use std::fmt::{self, Display};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Term {
    Variable(usize),
    /// As it is written.
    Constant(String),
    Compound(String, Vec<Term>),
}

impl Term {
    pub fn list(items: impl DoubleEndedIterator<Item = Term>) -> Term {
        items.rfold(Term::Constant("[]".into()), |rest, item| Term::Compound("[|]".into(), vec![item, rest]))
    }

    pub fn row(columns: impl IntoIterator<Item = Term>) -> Term {
        Term::Compound("row".into(), [Term::Constant("0".into())].into_iter().chain(columns).collect())
    }

    pub fn arguments(&self) -> &[Term] {
        if let Term::Compound(_, arguments) = self { arguments } else { &[] }
    }

    /// In order of appearance, with repeats.
    pub fn variables(&self) -> Vec<usize> {
        match self {
            Term::Variable(variable) => vec![*variable],
            _ => self.arguments().iter().flat_map(Term::variables).collect(),
        }
    }

    pub fn replace(&self, by: &mut impl FnMut(usize) -> Term) -> Term {
        match self {
            Term::Variable(variable) => by(*variable),
            Term::Constant(_) => self.clone(),
            Term::Compound(name, arguments) => {
                Term::Compound(name.clone(), arguments.iter().map(|it| it.replace(by)).collect())
            }
        }
    }

    /// The same for all its variants.
    pub fn canonical(&self) -> Term {
        let variables = self.variables();
        self.replace(&mut |variable| Term::Variable(variables.iter().position(|&it| it == variable).unwrap()))
    }
}

/// How a built-in behaves when an argument is unbound.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Manner {
    /// Raises an error without the inputs of one of its modes.
    Function,
    /// Waits likewise, but has an outcome without them.
    Comparison,
    /// Looks at its arguments as they are.
    Inspection,
    /// A procedure of the library, or `between`.
    Generator,
}

pub struct Builtin {
    /// With `#0`, `#1` and so on for its arguments.
    pub text: &'static str,
    pub modes: &'static [&'static str],
    pub manner: Manner,
}

impl Builtin {
    pub fn arity(&self) -> usize {
        (0..).take_while(|number| self.text.contains(&format!("#{number}"))).count()
    }

    pub fn applied(&self, arguments: &[Term]) -> String {
        let fill = |text: String, (number, term): (usize, &Term)| {
            text.replace(&format!("#{number}"), &term.to_string())
        };
        arguments.iter().enumerate().fold(self.text.to_owned(), fill)
    }
}

#[derive(Clone)]
pub enum Goal {
    Call(usize, Vec<Term>),
    Builtin(&'static Builtin, Vec<Term>),
    Unify(Term, Term),
    Dif(Term, Term),
    Or(Vec<Goal>, Vec<Goal>),
    If(Vec<Goal>, Vec<Goal>, Vec<Goal>),
    Once(Vec<Goal>),
    Limit(usize, Vec<Goal>),
    Not(Nested),
    /// `findall` of a template, or with none the count.
    Gather(Option<Term>, Nested, Term),
    Cut,
}

#[derive(Clone)]
pub struct Nested {
    pub body: Vec<Goal>,
    /// Its variables that something outside may bind.
    pub shared: BTreeSet<usize>,
}

impl Goal {
    pub fn bodies(&self) -> Vec<&Vec<Goal>> {
        match self {
            Goal::Or(a, b) => vec![a, b],
            Goal::If(a, b, c) => vec![a, b, c],
            Goal::Once(body) | Goal::Limit(_, body) => vec![body],
            Goal::Not(nested) | Goal::Gather(_, nested, _) => vec![&nested.body],
            _ => Vec::new(),
        }
    }

    fn own_variables(&self) -> Vec<usize> {
        match self {
            Goal::Call(_, arguments) | Goal::Builtin(_, arguments) => {
                arguments.iter().flat_map(Term::variables).collect()
            }
            Goal::Unify(a, b) | Goal::Dif(a, b) => [a.variables(), b.variables()].concat(),
            Goal::Gather(template, _, result) => {
                template.iter().chain([result]).flat_map(Term::variables).collect()
            }
            _ => Vec::new(),
        }
    }

    pub fn variables(&self) -> BTreeSet<usize> {
        self.bodies().into_iter().flatten().flat_map(Goal::variables).chain(self.own_variables()).collect()
    }

    /// Those that the goals around it can see.
    pub fn visible(&self) -> BTreeSet<usize> {
        match self {
            Goal::Not(_) => BTreeSet::new(),
            Goal::Gather(_, _, result) => result.variables().into_iter().collect(),
            _ => self
                .bodies()
                .into_iter()
                .flatten()
                .flat_map(Goal::visible)
                .chain(self.own_variables())
                .collect(),
        }
    }

    /// Whether `test` holds for it or for a goal inside.
    pub fn has(&self, test: &impl Fn(&Goal) -> bool) -> bool {
        test(self) || self.bodies().into_iter().flatten().any(|goal| goal.has(test))
    }

    pub fn cuts(&self) -> bool {
        match self {
            Goal::Or(a, b) | Goal::If(_, a, b) => a.iter().chain(b).any(Goal::cuts),
            other => matches!(other, Goal::Cut),
        }
    }
}

/// Works out what each negation and aggregate shares, given the variables that can be bound `outside`.
pub fn find_shared(body: &mut [Goal], outside: &BTreeSet<usize>) {
    for place in 0..body.len() {
        let others = body.iter().enumerate().filter(|(other, _)| *other != place);
        let outside: BTreeSet<usize> =
            others.flat_map(|(_, goal)| goal.visible()).chain(outside.clone()).collect();
        let with = |goals: &[Goal]| goals.iter().flat_map(Goal::visible).chain(outside.clone()).collect();
        let (all, visible) = (body[place].variables(), body[place].visible());
        match &mut body[place] {
            Goal::Or(a, b) => [a, b].into_iter().for_each(|branch| find_shared(branch, &outside)),
            Goal::If(condition, then, otherwise) => {
                find_shared(condition, &with(then));
                find_shared(then, &with(condition));
                find_shared(otherwise, &outside);
            }
            Goal::Once(inner) | Goal::Limit(_, inner) => find_shared(inner, &outside),
            Goal::Not(nested) | Goal::Gather(_, nested, _) => {
                let inside = nested.body.iter().flat_map(Goal::variables).chain(&all - &visible);
                nested.shared = inside.filter(|variable| outside.contains(variable)).collect();
                find_shared(&mut nested.body, &outside);
            }
            _ => {}
        }
    }
}

#[derive(Clone)]
pub struct Clause {
    pub head: Vec<Term>,
    pub body: Vec<Goal>,
}

/// No clause has more.
pub const VARIABLES: usize = 64;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Loaded,
    Written,
    Relation,
    Procedure,
}

#[derive(Clone)]
pub struct Predicate {
    pub kind: Kind,
    pub arity: usize,
    pub is_declared: bool,
    pub clauses: Vec<Clause>,
}

pub struct Program(pub Vec<Predicate>);

impl Program {
    /// The rule set. In plain Prolog it has the loaded facts too, and only what Prolog can declare.
    pub fn text(&self, is_prolog: bool) -> String {
        let mut text = String::new();
        for (number, Predicate { kind, arity, is_declared, clauses }) in self.0.iter().enumerate() {
            match kind {
                Kind::Loaded if !is_prolog => continue,
                Kind::Procedure if !is_prolog => text += &format!(":- untabled p{number}/{arity}.\n"),
                _ if *is_declared => text += &format!(":- table p{number}/{arity}.\n"),
                _ => {}
            }
            for Clause { head, body } in clauses {
                let head = Goal::Call(number, head.clone());
                text += &if body.is_empty() {
                    format!("{head}.\n")
                } else {
                    format!("{head} :- {}.\n", Goals(body))
                };
            }
        }
        text
    }
}

fn joined(items: &[impl Display]) -> String {
    items.iter().map(ToString::to_string).collect::<Vec<_>>().join(", ")
}

impl Display for Term {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Term::Variable(number) => write!(f, "V{number}"),
            Term::Constant(text) => f.write_str(text),
            Term::Compound(name, parts) if name == "[|]" => write!(f, "[{}|{}]", parts[0], parts[1]),
            Term::Compound(name, arguments) => write!(f, "{name}({})", joined(arguments)),
        }
    }
}

pub struct Goals<'a>(pub &'a [Goal]);

impl Display for Goals<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        if self.0.is_empty() { f.write_str("true") } else { f.write_str(&joined(self.0)) }
    }
}

impl Display for Goal {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Goal::Call(number, arguments) => write!(f, "p{number}({})", joined(arguments)),
            Goal::Builtin(builtin, arguments) => f.write_str(&builtin.applied(arguments)),
            Goal::Unify(a, b) => write!(f, "{a} = {b}"),
            Goal::Dif(a, b) => write!(f, "dif({a}, {b})"),
            Goal::Or(a, b) => write!(f, "({} ; {})", Goals(a), Goals(b)),
            Goal::If(a, b, c) => write!(f, "({} -> {} ; {})", Goals(a), Goals(b), Goals(c)),
            Goal::Once(body) => write!(f, "once(({}))", Goals(body)),
            Goal::Limit(count, body) => write!(f, "limit({count}, ({}))", Goals(body)),
            Goal::Not(nested) => write!(f, "\\+ ({})", Goals(&nested.body)),
            Goal::Gather(Some(template), nested, list) => {
                write!(f, "findall({template}, ({}), {list})", Goals(&nested.body))
            }
            Goal::Gather(None, nested, count) => {
                write!(f, "aggregate_all(count, ({}), {count})", Goals(&nested.body))
            }
            Goal::Cut => f.write_str("!"),
        }
    }
}
