//! The goals that a table's modes add to its clauses.

use super::clause::{Body, Clause, Collect, Fold, GoalId, GoalKind, Negation, PredicateId};
use super::normalise::Normaliser;
use super::predicate::DefinedAs;
use crate::builtin::{FoldKind, Grouping};
use crate::error::Result;
use crate::language::Construct;
use crate::rows::Mode;
use crate::term::Value;

impl Normaliser<'_> {
    /// Finishes a written clause of `predicate`, whose head is `term`. Gives it with the predicate that is to have it.
    pub(super) fn clause_of(
        self,
        predicate: PredicateId,
        (head, body): (Vec<Value>, Body),
        term: Value,
    ) -> Result<(PredicateId, Clause)> {
        let owner = self.program.with_written_clauses(predicate);
        if owner == predicate {
            return Ok((owner, self.rule(predicate, head, body)?));
        }
        let number = self.terms.int(self.program[owner].clauses.len() as i64);
        Ok((owner, self.folding(predicate, (head, body), Some(number), term)))
    }

    /// The modes that call the user's predicates become goals.
    fn rule(mut self, predicate: PredicateId, mut head: Vec<Value>, mut body: Body) -> Result<Clause> {
        let key_arity = self.program[predicate].key_arity();
        let modes = self.program[predicate].modes.clone();
        // What a caller binds in a moded argument is compared afterwards, and never seen here.
        let outside: Vec<usize> = head.iter().flat_map(|&argument| self.terms.variables(argument)).collect();
        for (column, mode) in modes.iter().enumerate() {
            let Some(name) = mode.predicate() else { continue };
            body.push(self.push(GoalKind::Fence, name));
            let incumbent: Vec<Value> = (0..=modes.len()).map(|_| self.variable()).collect();
            let (offered, held) = (head[key_arity + column], incumbent[column]);
            if let Mode::PartialOrder(_) = mode {
                body.extend(self.keep_front(name, &incumbent, held, offered)?);
                continue;
            }
            let joined = self.variable();
            let join = match mode {
                Mode::Preferred(_) => self.preference(name, [held, offered, joined]),
                _ => self.terms.apply(name, &[held, offered, joined]),
            };
            head[key_arity + column] = joined;
            body.push(self.join(join, incumbent, offered, joined)?);
        }
        let kind = self.program[predicate].kind;
        Ok(self.finish(head, body, &outside, kind))
    }

    /// For a predicate with a `sum` column: the clause that folds all solutions of `body` for each key of `head`.
    /// Its head ends in `tag`, if there is one. The whole is shown as `term`.
    pub(super) fn folding(
        mut self,
        predicate: PredicateId,
        (mut head, body): (Vec<Value>, Body),
        tag: Option<Value>,
        term: Value,
    ) -> Clause {
        let (key_arity, modes) = (self.program[predicate].key_arity(), self.program[predicate].modes.clone());
        let results: Vec<Value> = modes.iter().map(|_| self.variable()).collect();
        let fold = |(mode, offered): (&Mode, Value)| {
            let kind = match mode {
                Mode::Min | Mode::Least => FoldKind::Min,
                Mode::Max | Mode::Greatest => FoldKind::Max,
                _ => FoldKind::Sum,
            };
            Fold { kind, inputs: vec![offered] }
        };
        let folds = modes
            .iter()
            .zip(head.splice(key_arity.., results.iter().copied().chain(tag)))
            .map(fold)
            .collect();
        let outside: Vec<usize> = head.iter().flat_map(|&argument| self.terms.variables(argument)).collect();
        let body = self.enclosing_cuts(body, term);
        let mut groups: Vec<usize> = body.iter().flat_map(|&id| self.goal(id).visible.clone()).collect();
        groups.retain(|variable| outside.contains(variable));
        groups.sort_unstable();
        groups.dedup();
        let relational = self.is_over_relations(&body);
        let collect =
            Collect { body, folds, results, grouping: Grouping::Free, groups, relational, checked: false };
        let body = vec![self.push(GoalKind::Collect(Box::new(collect)), term)];
        self.finish(head, body, &outside, DefinedAs::Relation)
    }

    /// `( Better(Held, Offered) -> Joined = Held ; Joined = Offered )`
    fn preference(&mut self, name: Value, [held, offered, joined]: [Value; 3]) -> Value {
        let prefers = self.terms.apply(name, &[held, offered]);
        let [keeps, takes] = [held, offered].map(|value| Construct::Unify(joined, value).to_term(self.terms));
        let then = Construct::IfThen { condition: prefers, then: keeps, is_soft: false }.to_term(self.terms);
        Construct::Or(then, takes).to_term(self.terms)
    }

    /// `( incumbent(Held) -> once(Join) ; Joined = Offered )`
    fn join(&mut self, join: Value, incumbent: Vec<Value>, offered: Value, joined: Value) -> Result<GoalId> {
        let condition = vec![self.push(GoalKind::Incumbent(incumbent), join)];
        let (call, fail) = (self.body(join)?, self.push(GoalKind::Fail, join));
        let once = GoalKind::If { condition: call, then: Vec::new(), otherwise: vec![fail], soft: false };
        let then = vec![self.push(once, join)];
        let otherwise = vec![self.push(GoalKind::Unify(joined, offered), join)];
        Ok(self.push(GoalKind::If { condition, then, otherwise, soft: false }, join))
    }

    /// Fails if an incumbent equals or beats the offered value; else evicts those that it beats.
    fn keep_front(&mut self, name: Value, incumbent: &[Value], held: Value, offered: Value) -> Result<Body> {
        let negation = Negation { well_founded: false, checked: false, quantifies: true };
        let (beaten, beats) =
            (self.terms.apply(name, &[held, offered]), self.terms.apply(name, &[offered, held]));
        let equal = self.terms.compound("=@=", &[held, offered]);
        let refused = Construct::Or(equal, beaten).to_term(self.terms);
        let mut goals = Vec::new();
        for (test, evicts) in [(refused, false), (beats, true)] {
            let mut inner = vec![self.push(GoalKind::Incumbent(incumbent.to_vec()), test)];
            inner.extend(self.body(test)?);
            if evicts {
                inner.push(self.push(GoalKind::Evict(incumbent[incumbent.len() - 1]), test));
                inner.push(self.push(GoalKind::Fail, test));
            }
            goals.extend([self.push(GoalKind::Not(inner, negation), test), self.push(GoalKind::Fence, test)]);
        }
        Ok(goals)
    }
}
