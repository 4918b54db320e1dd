//! Making a path: the literal with the fewest expected solutions goes next.

use hashbrown::HashMap;

use super::path::{
    Aggregate, ArithmeticStep, KnownValue, PathBranch, PathStep, Pattern, Read, RulePath, SearchBy, When,
};
use crate::logical::{
    Atom, Conjunction, Literal, LiteralKind, Nested, Operation, Postfix, RelationId, Term, Wanted,
};
use crate::relational::Recipe;
use crate::rows::Statistics;
use crate::table::TableSpace;
use crate::term::Value;
use crate::tuning::maintenance::{MOST_ROWS_PASSED_OVER, UNKNOWN_SOLUTIONS};

/// Literals to run, each with the state that it reads.
pub(super) type TimedLiterals<'a> = Vec<(&'a Literal, When)>;

pub(super) struct PathPlanner<'a> {
    pub recipe: &'a Recipe,
    pub tables: &'a TableSpace,
    pub statistics: &'a mut HashMap<RelationId, Statistics>,
    /// The aggregates that have a tally, each with its number.
    pub tallied: Vec<(&'a Nested, usize)>,
    /// Which of the rule's variables have a value so far.
    pub bound: Vec<bool>,
    pub searches: Vec<(RelationId, SearchBy, When)>,
}

impl<'a> PathPlanner<'a> {
    /// Runs all of `body` from a row for `seed`. `None` if some literal or the head lacks an input.
    pub fn whole(mut self, seed: &[Term], body: TimedLiterals<'a>, head: &[Term]) -> Option<RulePath> {
        let seed = self.patterns(seed);
        let body = self.branch(body, head)?;
        Some(self.finish(seed, body))
    }

    /// Runs only as much of `body` as it takes to bind the `wanted` terms, and so may find more solutions than
    /// there are. Its head has those that it can bind, whose places it gives too.
    pub fn partial(
        mut self,
        seed: &[Term],
        mut body: TimedLiterals<'a>,
        wanted: &[Term],
    ) -> (RulePath, Vec<usize>) {
        use LiteralKind::{Atom, Call, Equal, Is, Record};
        let (seed, mut instructions) = (self.patterns(seed), Vec::new());
        while wanted.iter().any(|&term| term != Term::Any && !self.is_known(term)) {
            let helps = |kind: &LiteralKind| match kind {
                Atom(_) => kind.variables().any(|it| self.bound[it.0]),
                Equal(..) | Record { .. } | Is(..) | Call { .. } => kind.is_ready(|it| self.bound[it.0]),
                _ => false,
            };
            // What may raise goes last, as the tests that guard it are left out.
            let useful = (0..body.len()).filter(|&place| helps(&body[place].0.kind));
            let Some(place) = useful.min_by_key(|&place| body[place].0.kind.may_raise()) else { break };
            let (literal, when) = body.remove(place);
            instructions.extend(self.instruction(&literal.kind, when));
        }
        let places: Vec<usize> = (0..wanted.len()).filter(|&place| self.is_known(wanted[place])).collect();
        let head = places.iter().map(|&place| self.operand(wanted[place])).collect();
        (self.finish(seed, PathBranch { instructions, head }), places)
    }

    fn finish(self, seed: Vec<Pattern>, body: PathBranch) -> RulePath {
        RulePath { seed, body, variables: self.bound.len(), searches: self.searches }
    }

    /// A literal that may raise an error runs only after all that are written before it.
    fn branch(&mut self, mut body: TimedLiterals<'a>, head: &[Term]) -> Option<PathBranch> {
        let mut instructions = Vec::new();
        while !body.is_empty() {
            let may_run = |&place: &usize| {
                let kind = &body[place].0.kind;
                kind.is_ready(|it| self.bound[it.0]) && (place == 0 || !kind.may_raise())
            };
            let places: Vec<usize> = (0..body.len()).filter(may_run).collect();
            let costs = places.into_iter().map(|place| (place, self.solutions(&body[place].0.kind)));
            let (literal, when) = body.remove(costs.min_by(|a, b| a.1.total_cmp(&b.1))?.0);
            instructions.push(self.instruction(&literal.kind, when)?);
        }
        let is_bound = head.iter().all(|&term| term == Term::Any || self.is_known(term));
        is_bound.then(|| PathBranch { instructions, head: self.operands(head) })
    }

    /// About how many solutions a literal has each time that it runs now.
    fn solutions(&mut self, kind: &LiteralKind) -> f64 {
        match kind {
            LiteralKind::Atom(atom) => self.rows_for(atom.relation, &self.known_columns(atom)),
            _ if kind.terms().iter().all(|&term| term == Term::Any || self.is_known(term))
                && kind.branches().is_empty() =>
            {
                0.5
            }
            LiteralKind::Nested(nested)
                if nested.outputs[..nested.groups()].iter().any(|&it| !self.is_known(it)) =>
            {
                f64::MAX
            }
            LiteralKind::Nested(_) => 2.0,
            LiteralKind::Between(_) => UNKNOWN_SOLUTIONS,
            LiteralKind::Call { primitive, .. } if !primitive.is_function() => UNKNOWN_SOLUTIONS,
            _ => 1.0,
        }
    }

    fn known_columns(&self, atom: &Atom) -> Vec<usize> {
        (0..atom.arguments.len().min(64)).filter(|&column| self.is_known(atom.arguments[column])).collect()
    }

    fn rows_for(&mut self, relation: RelationId, columns: &[usize]) -> f64 {
        if self.is_unique(relation, columns) {
            return 0.9;
        }
        let rows = &self.tables[self.recipe.tables[relation.0]].answers;
        let statistics = self.statistics.entry(relation).or_insert_with(|| Statistics::of_rows(rows));
        (statistics.rows as f64 * statistics.spread(columns).selectivity()).max(1.0)
    }

    fn is_unique(&self, relation: RelationId, columns: &[usize]) -> bool {
        let key_arity = self.recipe.plan[relation].key_arity();
        columns.iter().take_while(|&&column| column < key_arity).count() == key_arity
    }

    fn read(&mut self, atom: &Atom, when: When) -> Read {
        let (relation, mut columns) = (atom.relation, self.known_columns(atom));
        let (is_own, key_arity) =
            (relation.0 < self.recipe.members().len(), self.recipe.plan[relation].key_arity());
        let (is_unique, rows) =
            (self.is_unique(relation, &columns), &self.tables[self.recipe.tables[relation.0]].answers);
        // An index on one column is cheap to build, and serves other paths too.
        let single = columns
            .iter()
            .copied()
            .find(|&column| self.rows_for(relation, &[column]) <= MOST_ROWS_PASSED_OVER);
        let way = if is_unique && (is_own || single.is_none() || rows.can_find(key_arity)) {
            columns.truncate(key_arity);
            SearchBy::Unique(key_arity)
        } else if columns.is_empty() {
            SearchBy::Scan
        } else {
            columns.retain(|&column| single.is_none_or(|single| column == single));
            SearchBy::Index(columns.iter().fold(0, |bits, column| bits | 1 << column))
        };
        let when = if is_own { When::After } else { when };
        self.searches.push((relation, way, when));
        let key = columns.iter().map(|&column| self.operand(atom.arguments[column])).collect();
        Read { relation, when, way, key, columns: self.patterns(&atom.arguments), is_own }
    }

    fn instruction(&mut self, kind: &'a LiteralKind, when: When) -> Option<PathStep> {
        Some(match kind {
            LiteralKind::Atom(atom) => {
                let read = self.read(atom, when);
                let binds = read.columns.iter().any(|column| matches!(column, Pattern::Binds(_)));
                if binds { PathStep::Each(read) } else { PathStep::Exists(read, true) }
            }
            LiteralKind::Absent(atom) => PathStep::Exists(self.read(atom, when), false),
            &LiteralKind::Equal(a, b) => {
                let (given, other) = if self.is_known(a) { (a, b) } else { (b, a) };
                PathStep::Match(self.pattern(other), self.operand(given))
            }
            &LiteralKind::Differ(a, b) => PathStep::Differ(self.operand(a), self.operand(b)),
            LiteralKind::Record { whole, name, fields } => {
                match (self.is_known(*whole), self.recipe.constants[name.0]) {
                    (true, name) => {
                        PathStep::Unpack { whole: self.operand(*whole), name, fields: self.patterns(fields) }
                    }
                    (false, name) => {
                        PathStep::Build { fields: self.operands(fields), name, whole: self.pattern(*whole) }
                    }
                }
            }
            LiteralKind::Compare(comparison, a, b) => {
                PathStep::Compare(*comparison, self.items(a), self.items(b))
            }
            LiteralKind::Is(result, expression) => {
                PathStep::Is(self.pattern(*result), self.items(expression))
            }
            &LiteralKind::Between([low, high, value]) => {
                PathStep::Between(self.operand(low), self.operand(high), self.pattern(value))
            }
            LiteralKind::Call { primitive, given, arguments, no_numerals } => PathStep::Call {
                primitive: *primitive,
                given: arguments
                    .iter()
                    .zip(given)
                    .map(|(&term, given)| given.then(|| self.operand(term)))
                    .collect(),
                results: arguments
                    .iter()
                    .zip(given)
                    .map(|(&term, &given)| if given { Pattern::Any } else { self.pattern(term) })
                    .collect(),
                no_numerals: no_numerals.clone(),
            },
            &LiteralKind::Assume(assumption, term) => PathStep::Assume(assumption, self.operand(term)),
            LiteralKind::Nested(nested) => self.nested(nested, when)?,
        })
    }

    fn nested(&mut self, nested: &'a Nested, when: When) -> Option<PathStep> {
        let groups = &nested.outputs[..nested.groups()];
        let branches = nested
            .branches
            .iter()
            .map(|branch| self.inner_branch(branch, groups, when))
            .collect::<Option<_>>()?;
        let Wanted::Folds { folds, is_total } = &nested.wanted else {
            return Some(PathStep::Test(branches, nested.wanted == Wanted::SomeSolution));
        };
        let number = self.tallied.iter().find(|(its, _)| std::ptr::eq(*its, nested)).map(|it| it.1);
        let key: Vec<Term> =
            nested.inputs.iter().copied().map(Term::Variable).chain(groups.iter().copied()).collect();
        let tally = number
            .filter(|_| key.iter().all(|&it| self.is_known(it)))
            .map(|number| (number, self.operands(&key)));
        Some(PathStep::Fold(Box::new(Aggregate {
            branches,
            folds: folds.clone(),
            groups: groups.len(),
            is_total: *is_total,
            is_distinct: nested.is_distinct(),
            outputs: self.patterns(&nested.outputs),
            tally,
            when,
        })))
    }

    /// If some of the `groups` are known, it goes through those alone.
    fn inner_branch(&mut self, branch: &'a Conjunction, groups: &[Term], when: When) -> Option<PathBranch> {
        let (outside, mut narrowing) = (self.bound.clone(), Vec::new());
        for (&inner, &outer) in branch.head.iter().zip(groups) {
            if outer.variable().map_or(outer != Term::Any, |it| outside[it.0]) {
                narrowing.push(PathStep::Match(self.pattern(inner), self.operand(outer)));
            }
        }
        let mut made =
            self.branch(branch.body.iter().map(|literal| (literal, when)).collect(), &branch.head)?;
        made.instructions.splice(..0, narrowing);
        self.bound = outside;
        Some(made)
    }

    fn is_known(&self, term: Term) -> bool {
        term.variable().map_or(term != Term::Any, |variable| self.bound[variable.0])
    }

    fn operand(&self, term: Term) -> KnownValue {
        match term {
            Term::Variable(variable) => KnownValue::Variable(variable.0),
            Term::Constant(id) => KnownValue::Constant(self.recipe.constants[id.0]),
            // It only tells solutions apart, and no ground term equals it.
            Term::Any => KnownValue::Constant(Value::var(0)),
        }
    }

    fn operands(&self, terms: &[Term]) -> Vec<KnownValue> {
        terms.iter().map(|&term| self.operand(term)).collect()
    }

    /// Its variable counts as bound from then on.
    fn pattern(&mut self, term: Term) -> Pattern {
        match term {
            Term::Any => Pattern::Any,
            Term::Variable(variable) if !std::mem::replace(&mut self.bound[variable.0], true) => {
                Pattern::Binds(variable.0)
            }
            _ => Pattern::Is(self.operand(term)),
        }
    }

    fn patterns(&mut self, terms: &[Term]) -> Vec<Pattern> {
        terms.iter().map(|&term| self.pattern(term)).collect()
    }

    fn items(&self, expression: &Postfix) -> Vec<ArithmeticStep> {
        let item = |operation: &Operation| match *operation {
            Operation::Push(term) => ArithmeticStep::Push(self.operand(term)),
            Operation::Apply(function) => ArithmeticStep::Apply(function),
        };
        expression.iter().map(item).collect()
    }
}
