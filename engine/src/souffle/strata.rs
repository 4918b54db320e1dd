//! What must not be recursive: negation, aggregation, `autoinc` and inlining.

use super::ast::ExprForm;
use super::fault::{Findings, Mistake};
use super::interface::Interface;
use super::walk::PlainRule;
use crate::error::ErrorCode;
use crate::graph::components;

/// The recursions of a program whose relations are all declared.
pub(super) struct Dependencies<'a> {
    interface: &'a Interface,
    /// For each relation, those that it reads.
    reads: Vec<Vec<usize>>,
    /// The uses of one relation by another that need all of it first, each with its place in the text.
    complete_uses: Vec<(usize, usize, usize)>,
    /// The rules with a counter: the head, what they read, and the counter's place.
    counters: Vec<(usize, Vec<usize>, usize)>,
}

impl<'a> Dependencies<'a> {
    pub fn new(interface: &'a Interface) -> Dependencies<'a> {
        let reads = interface.relations.iter().map(|it| Vec::from_iter(it.admission.subsumed)).collect();
        Dependencies { interface, reads, complete_uses: Vec::new(), counters: Vec::new() }
    }

    pub fn add(&mut self, rule: &PlainRule) {
        let head = self.interface.places[&rule.head.relation.text];
        let (first, mut counter) = (self.reads[head].len(), None);
        rule.each_atom(&mut |atom, needs_all| {
            let read = self.interface.places[&atom.relation.text];
            self.reads[head].push(read);
            self.complete_uses.extend(needs_all.then_some((head, read, atom.relation.at)));
        });
        for argument in rule.arguments() {
            argument.each(&mut |part| {
                counter = counter.or(matches!(part.form, ExprForm::Counter).then_some(part.at))
            });
        }
        self.counters.extend(counter.map(|at| (head, self.reads[head][first..].to_vec(), at)));
    }

    pub fn check(&self, findings: &mut Findings) {
        let mut recursion = vec![0; self.reads.len()];
        for (number, members) in components(&self.reads).into_iter().enumerate() {
            members.into_iter().for_each(|member| recursion[member] = number);
        }
        let name = |relation: usize| &self.interface.relations[relation].declaration.name.text;
        for &(head, read, at) in self.complete_uses.iter().filter(|it| recursion[it.0] == recursion[it.1]) {
            let message = format!(
                "`{}` depends on itself through this negation or aggregate of `{}`",
                name(head),
                name(read)
            );
            findings.error(
                Mistake::new(ErrorCode::Unstratified, at, message)
                    .help("such a relation must be complete before it is used"),
            );
        }
        for (head, reads, at) in &self.counters {
            if reads.iter().any(|&read| recursion[read] == recursion[*head]) {
                findings.error(Mistake::new(
                    ErrorCode::Unstratified,
                    *at,
                    "a recursive rule cannot use `autoinc`",
                ));
            }
        }
    }
}

/// The `inline` relations, each after those that it uses. `uses` has that for each relation.
pub(super) fn inlining_order(
    uses: &[Vec<usize>],
    interface: &Interface,
    findings: &mut Findings,
) -> Vec<usize> {
    let mut order = Vec::new();
    for members in components(uses) {
        let first = *members.iter().min().expect("it has members");
        let declaration = &interface.relations[first].declaration;
        if members.len() > 1 || uses[first].contains(&first) {
            let message =
                format!("`{}` is `inline`, and would have to be written into itself", declaration.name.text);
            findings.error(
                Mistake::syntax(declaration.name.at, message)
                    .help("leave out `inline` for one relation of the cycle"),
            );
        } else if declaration.is_inline {
            order.push(first);
        }
    }
    order
}
