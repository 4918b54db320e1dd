//! What holds of a conjunction in whatever order it runs.

use smallvec::SmallVec;

use super::moves::Request;
use crate::logical::{Atom, Conjunction, LiteralKind, Term, Variable};

/// A bit for each literal.
pub(super) type Literals = u128;

pub(super) struct RuleShape<'a> {
    pub conjunction: &'a Conjunction,
    /// The variables in use. Plans refer to each by its place here.
    pub variables: Vec<Variable>,
    /// That place, by the variable's number.
    places: Vec<usize>,
    /// For each literal, its variables.
    pub mentions: Vec<SmallVec<[usize; 6]>>,
    /// For each variable, the literals that mention it, and whether it is part of the result.
    pub uses: Vec<(Literals, bool)>,
    /// The positive atoms.
    pub atoms: Literals,
    /// The literals that only compute something for the head. They wait until no join is left.
    pub deferred: Literals,
    /// Those that must follow all that are written before them.
    pub pinned: Literals,
}

impl<'a> RuleShape<'a> {
    pub fn new(request: &Request<'a>) -> RuleShape<'a> {
        let conjunction = request.conjunction;
        let mut rule = RuleShape {
            conjunction,
            variables: Default::default(),
            places: Default::default(),
            mentions: Default::default(),
            uses: Default::default(),
            atoms: 0,
            deferred: 0,
            pinned: 0,
        };
        for &input in request.inputs {
            rule.enter(input);
        }
        // Where each literal's new variables start.
        let mut first_new = Vec::new();
        for (place, literal) in conjunction.body.iter().enumerate() {
            first_new.push(rule.variables.len());
            let mentions: SmallVec<[_; 6]> =
                literal.kind.variables().map(|variable| rule.enter(variable)).collect();
            for &variable in mentions.iter() {
                rule.uses[variable].0 |= 1 << place;
            }
            rule.mentions.push(mentions);
            rule.atoms |= Literals::from(literal.kind.atom().is_some()) << place;
            rule.pinned |= Literals::from(request.is_careful && literal.kind.may_raise()) << place;
        }
        first_new.push(rule.variables.len());
        for variable in
            conjunction.head.iter().filter_map(|term| term.variable()).chain(request.inputs.iter().copied())
        {
            let place = rule.place(variable);
            rule.uses[place].1 = true;
        }
        for (place, literal) in conjunction.body.iter().enumerate().rev().filter(|_| !request.is_careful) {
            let results = first_new[place]..first_new[place + 1];
            let is_result = |term: &Term| term.variable().is_some_and(|it| results.contains(&rule.place(it)));
            let only_computes = match &literal.kind {
                LiteralKind::Is(result, _) | LiteralKind::Record { whole: result, .. } => is_result(result),
                LiteralKind::Call { primitive, .. } => primitive.is_function() && !results.is_empty(),
                LiteralKind::Assume(..) => true,
                _ => false,
            };
            let feeds_others =
                results.clone().any(|result| rule.uses[result].0 & !(rule.deferred | 1 << place) != 0);
            rule.deferred |= Literals::from(only_computes && !feeds_others) << place;
        }
        rule
    }

    fn enter(&mut self, variable: Variable) -> usize {
        self.places.resize(self.places.len().max(variable.0 + 1), usize::MAX);
        if self.places[variable.0] == usize::MAX {
            self.places[variable.0] = self.variables.len();
            self.variables.push(variable);
            self.uses.push((0, false));
        }
        self.places[variable.0]
    }

    #[inline]
    pub fn place(&self, variable: Variable) -> usize {
        self.places[variable.0]
    }

    pub fn kind(&self, literal: usize) -> &'a LiteralKind {
        &self.conjunction.body[literal].kind
    }

    /// The atom of a literal that reads a relation, negated or not.
    pub fn atom(&self, literal: usize) -> Option<&'a Atom> {
        match self.kind(literal) {
            LiteralKind::Atom(atom) | LiteralKind::Absent(atom) => Some(atom),
            _ => None,
        }
    }

    pub fn is_complete(&self, placed: Literals) -> bool {
        placed.count_ones() as usize == self.mentions.len()
    }

    /// Whether something uses the variable once the literals in `placed` have run.
    pub fn is_live(&self, variable: usize, placed: Literals) -> bool {
        self.uses[variable].1 || self.uses[variable].0 & !placed != 0
    }

    /// Whether the order allows `literal` next, given its inputs.
    pub fn may_follow(&self, literal: usize, placed: Literals) -> bool {
        let (bit, earlier): (Literals, Literals) = (1 << literal, (1 << literal) - 1);
        placed & bit == 0
            && (self.pinned & bit == 0 || earlier & !placed == 0)
            && (self.deferred & bit == 0 || self.is_complete(placed | self.deferred))
    }
}
