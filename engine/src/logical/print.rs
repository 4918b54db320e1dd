//! Plans as text.

use std::fmt::Write;

use hashbrown::HashMap;

use super::plan::{Keep, Plan, RelationId, StratumId};
use super::rule::{Assumption, Conjunction, LiteralKind, Operation, Postfix, Rule, Term, Variable, Wanted};
use crate::language::Admission;
use crate::syntax::show;
use crate::term::Terms;

pub(crate) struct Printer<'a> {
    plan: &'a Plan,
    constants: Vec<String>,
    /// Of the current rule: the names of its variables, and what they are shown as so far.
    names: &'a [String],
    shown: HashMap<Variable, String>,
}

impl<'a> Printer<'a> {
    pub fn new(plan: &'a Plan) -> Printer<'a> {
        let (mut terms, mut values) = (Terms::default(), Vec::new());
        for constant in plan.constants.iter() {
            values.push(constant.store(&values, &mut terms));
        }
        let constants = values.into_iter().map(|value| show(&terms, value, &[])).collect();
        Printer { plan, constants, names: &[], shown: HashMap::new() }
    }

    /// A line for each rule of the strata, under a heading for each stratum.
    pub fn strata(&mut self, strata: impl Iterator<Item = StratumId>) -> String {
        let (plan, mut text) = (self.plan, String::new());
        for stratum in strata.map(|id| &plan[id]) {
            let members: Vec<String> = stratum.members.iter().map(|&member| self.signature(member)).collect();
            _ = writeln!(
                text,
                "{} {}",
                if stratum.is_recursive { "recursion" } else { "stratum" },
                members.join(", ")
            );
            for &member in &stratum.members {
                plan[member]
                    .rules
                    .iter()
                    .for_each(|rule| _ = writeln!(text, "  {}", self.rule(member, rule)));
            }
        }
        text
    }

    fn signature(&self, id: RelationId) -> String {
        let relation = &self.plan[id];
        let keep = relation.keep.iter().map(|keep| match keep {
            Keep::Min => " min",
            Keep::Max => " max",
            Keep::Witness => " witness",
        });
        let Admission { choice_domains, most_rows, subsumed } = &relation.admission;
        let mut text = format!("{}/{}{}", relation.name, relation.arity, keep.collect::<String>());
        text.extend(choice_domains.iter().map(|columns| format!(" choice {columns:?}")));
        text.extend(most_rows.map(|rows| format!(" up to {rows}")));
        text.extend(subsumed.map(|subsumed| format!(" without {}", self.plan[subsumed].name)));
        text
    }

    /// Makes `rule` the one whose literals are shown next.
    pub fn enter(&mut self, rule: &'a Rule) {
        self.names = &rule.names;
        self.shown.clear();
    }

    fn rule(&mut self, relation: RelationId, rule: &'a Rule) -> String {
        self.enter(rule);
        let head = self.call(&self.plan[relation].name, &rule.conjunction.head);
        match self.body(&rule.conjunction) {
            _ if rule.conjunction.body.is_empty() => format!("{head}."),
            body => format!("{head} :- {body}."),
        }
    }

    fn body(&mut self, conjunction: &Conjunction) -> String {
        conjunction.body.iter().map(|literal| self.literal(&literal.kind)).collect::<Vec<_>>().join(", ")
    }

    pub fn literal(&mut self, kind: &LiteralKind) -> String {
        let plan = self.plan;
        match kind {
            LiteralKind::Atom(atom) => self.call(&plan[atom.relation].name, &atom.arguments),
            LiteralKind::Absent(atom) => {
                format!("not {}", self.call(&plan[atom.relation].name, &atom.arguments))
            }
            LiteralKind::Equal(a, b) => format!("{} = {}", self.term(*a), self.term(*b)),
            LiteralKind::Differ(a, b) => format!("{} \\= {}", self.term(*a), self.term(*b)),
            LiteralKind::Record { whole, name, fields } => {
                format!("{} = {}", self.term(*whole), self.call(&self.constants[name.0].clone(), fields))
            }
            LiteralKind::Compare(comparison, a, b) => {
                format!("{} {} {}", self.expression(a), comparison.symbol(), self.expression(b))
            }
            LiteralKind::Is(result, value) => format!("{} is {}", self.term(*result), self.expression(value)),
            LiteralKind::Between(terms) => self.call("between", terms),
            LiteralKind::Call { primitive, arguments, no_numerals, .. } => {
                let call = self.call(primitive.name(), arguments);
                let assumed = |&it: &usize| format!(" assuming not numeral({})", self.term(arguments[it]));
                call + &no_numerals.iter().map(assumed).collect::<String>()
            }
            LiteralKind::Assume(Assumption::Integer, term) => format!("assume integer({})", self.term(*term)),
            LiteralKind::Assume(Assumption::Number, term) => format!("assume number({})", self.term(*term)),
            LiteralKind::Nested(nested) => {
                let branch = |branch: &Conjunction| match &branch.head[..] {
                    [] => self.body(branch),
                    head => format!("{} : {}", self.list(head), self.body(branch)),
                };
                let branches = nested.branches.iter().map(branch).collect::<Vec<_>>().join(" ; ");
                match &nested.wanted {
                    Wanted::SomeSolution => format!("some {{ {branches} }}"),
                    Wanted::NoSolution => format!("not {{ {branches} }}"),
                    Wanted::Folds { folds, .. } => {
                        let folds: Vec<String> =
                            folds.iter().map(|fold| format!("{:?}", fold.0).to_lowercase()).collect();
                        format!("({}) = {} {{ {branches} }}", self.list(&nested.outputs), folds.join(", "))
                    }
                }
            }
        }
    }

    fn call(&mut self, name: &str, arguments: &[Term]) -> String {
        if arguments.is_empty() { name.to_owned() } else { format!("{name}({})", self.list(arguments)) }
    }

    fn list(&mut self, terms: &[Term]) -> String {
        terms.iter().map(|&term| self.term(term)).collect::<Vec<_>>().join(", ")
    }

    fn expression(&mut self, expression: &Postfix) -> String {
        let mut stack: Vec<String> = Vec::new();
        for (place, operation) in expression.iter().enumerate() {
            let text = match *operation {
                Operation::Push(term) => self.term(term),
                Operation::Apply(function) => {
                    match (&stack.split_off(stack.len() - function.arity())[..], function.name()) {
                        ([], name) => name.to_owned(),
                        ([a, b], name)
                            if !name.starts_with(char::is_alphabetic) && place + 1 == expression.len() =>
                        {
                            format!("{a} {name} {b}")
                        }
                        ([a, b], name) if !name.starts_with(char::is_alphabetic) => {
                            format!("({a} {name} {b})")
                        }
                        (arguments, name) => format!("{name}({})", arguments.join(", ")),
                    }
                }
            };
            stack.push(text);
        }
        stack.concat()
    }

    /// A variable that has no name, or whose name another has taken, gets a number.
    pub fn term(&mut self, term: Term) -> String {
        let variable = match term {
            Term::Any => return "_".to_owned(),
            Term::Constant(id) => return self.constants[id.0].clone(),
            Term::Variable(variable) if self.shown.contains_key(&variable) => {
                return self.shown[&variable].clone();
            }
            Term::Variable(variable) => variable,
        };
        let name = &self.names[variable.0];
        let candidates =
            (name != "_").then(|| name.clone()).into_iter().chain((1..).map(|n| format!("{name}{n}")));
        let free = { candidates }.find(|candidate| !self.shown.values().any(|taken| taken == candidate));
        self.shown.entry(variable).or_insert(free.unwrap_or_default()).clone()
    }
}
