//! Makes random programs and goals.

use fastrand::Rng;

use super::program::{Atom, Body, Fold, Goal, HELPERS, Predicate, Program, Rule, Sort, Term};

/// The kinds of program. All but `Open` bind each variable that a test or the head needs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Family {
    /// No negation; tests and arithmetic.
    Positive,
    /// Calls and unifications alone, with variables in facts and answers.
    Open,
    /// Negation, also nested, and aggregates, of lower layers.
    Stratified,
    /// Negation of anything.
    WellFounded,
}

impl Family {
    pub fn any(rng: &mut Rng) -> Family {
        [Family::Positive, Family::Open, Family::Stratified, Family::WellFounded][rng.usize(..4)]
    }
}

/// The predicates below this number have no rules.
const BASE: usize = 2;
/// The oracle tries this many assignments for a rule, or a few times more.
const MOST_ASSIGNMENTS: usize = 100;

/// Fills in a program that has only its flags set.
pub fn program(rng: &mut Rng, family: Family, mut program: Program) -> Program {
    let boxes = !program.is_wide && (rng.u8(..3) == 0 || (family == Family::Open && rng.bool()));
    let scalar = if program.is_wide { Sort::Wide } else { Sort::Plain };
    let most_arity = if family == Family::WellFounded { rng.usize(..3) } else { rng.usize(2..4) };
    for number in 0..BASE + rng.usize(2..6) {
        let arity = rng.usize(..=most_arity).max(rng.usize(..=most_arity));
        let sorts =
            (0..arity).map(|_| if boxes && rng.u8(..3) == 0 { Sort::Boxed } else { scalar }).collect();
        let layer = if family == Family::Stratified { number / BASE } else { usize::from(number >= BASE) };
        // A head with a compound term would make an undeclared predicate a procedure.
        let declared = number >= BASE && (boxes || rng.u8(..3) == 0);
        let tabling = ["", "", "", "", " as variant", " as subsumptive", " as retroactive"][rng.usize(..7)];
        program.predicates.push(Predicate { sorts, layer, tabling: declared.then_some(tabling) });
    }
    for _ in 0..if program.is_wide { rng.usize(30..150) } else { rng.usize(3..16) } {
        let head = fact(rng, &program);
        match program.is_wide || rng.bool() {
            true => program.loaded.push(head),
            false => program.rules.push(Rule { head, body: Body::default() }),
        }
    }
    for _ in 0..rng.usize(3..12) {
        program.rules.push(rule(rng, &program, family));
    }
    rng.shuffle(&mut program.rules);
    program
}

pub fn fact(rng: &mut Rng, program: &Program) -> Atom {
    let predicate = if rng.u8(..5) == 0 { rng.usize(..program.predicates.len()) } else { rng.usize(..BASE) };
    ground_atom(rng, program, predicate)
}

pub fn ground_atom(rng: &mut Rng, program: &Program, predicate: usize) -> Atom {
    let sorts = program.predicates[predicate].sorts.iter();
    Atom { predicate, arguments: sorts.map(|sort| sort.term(rng.usize(..sort.size()))).collect() }
}

pub fn rule(rng: &mut Rng, program: &Program, family: Family) -> Rule {
    let predicate = rng.usize(BASE..program.predicates.len());
    let mut builder = Builder::new(rng, program, family, program.predicates[predicate].layer);
    let goals = builder.conjunction(0);
    let head = builder.atom(predicate, family == Family::Open);
    Rule { head, body: builder.finish(goals) }
}

pub fn goal(rng: &mut Rng, program: &Program, family: Family) -> Body {
    let mut builder = Builder::new(rng, program, family, usize::MAX);
    let predicate = builder.rng.usize(BASE..program.predicates.len());
    let mut goals = vec![Goal::Call(builder.atom(predicate, true))];
    if builder.rng.u8(..3) == 0 {
        goals.extend(builder.conjunction(0));
        if !program.has_helpers && !program.divides {
            builder.rng.shuffle(&mut goals);
        }
    }
    builder.finish(goals)
}

struct Builder<'a> {
    rng: &'a mut Rng,
    program: &'a Program,
    family: Family,
    /// The sort of numbers.
    scalar: Sort,
    /// The highest that may be called.
    layer: usize,
    sorts: Vec<Sort>,
    /// The variables that the goals so far bind.
    bound: Vec<usize>,
}

impl<'a> Builder<'a> {
    fn new(rng: &'a mut Rng, program: &'a Program, family: Family, layer: usize) -> Builder<'a> {
        let scalar = if program.is_wide { Sort::Wide } else { Sort::Plain };
        Builder { rng, program, family, scalar, layer, sorts: Vec::new(), bound: Vec::new() }
    }

    fn finish(self, goals: Vec<Goal>) -> Body {
        Body { sorts: self.sorts, globals: self.bound, goals }
    }

    /// Goals that could run from left to right, shuffled.
    fn conjunction(&mut self, depth: usize) -> Vec<Goal> {
        let calls = match self.family {
            Family::WellFounded | Family::Open if depth == 0 => self.rng.usize(..3),
            _ => 1 + self.rng.usize(..3 - depth),
        };
        let mut goals: Vec<Goal> = (0..calls).map(|_| self.call()).collect();
        let others = match (self.family, depth) {
            (Family::WellFounded, 0) => self.rng.usize(..3),
            (Family::Stratified, 0) => self.rng.usize(..5) / 2,
            _ => self.rng.usize(..5) / 3,
        };
        goals.extend((0..others).map(|_| self.other_goal(depth)));
        // Procedures and conditions keep their place, so what follows them is not shuffled.
        self.rng.shuffle(&mut goals);
        if depth == 0 && self.program.has_helpers {
            goals.extend((0..self.rng.usize(..3)).map(|_| self.fixed_goal()));
        }
        if depth == 0 && self.program.divides && !self.bound.is_empty() && self.rng.u8(..3) == 0 {
            let numbers = self.bound.iter().copied().filter(|&variable| self.sorts[variable] == self.scalar);
            let divisor =
                self.rng.choice(numbers.collect::<Vec<_>>()).map_or(Term::Constant(1), Term::Variable);
            let dividend = self.term(self.scalar, false);
            goals.push(Goal::Divide(self.fresh(self.scalar), dividend, divisor));
            goals.extend((0..self.rng.usize(..2)).map(|_| self.call()));
        }
        goals
    }

    fn fixed_goal(&mut self) -> Goal {
        let (helper, layer) =
            (self.rng.usize(..if self.family == Family::Stratified { 8 } else { 3 }), self.layer);
        self.layer -= usize::from(helper >= 3);
        let predicate = self.callable();
        let atom = self.atom(predicate, helper <= 3);
        self.layer = layer;
        if let Some(helper) = HELPERS.get(helper) {
            return Goal::Through(helper, atom);
        }
        let [then, otherwise] = [(); 2].map(|()| {
            let predicate = self.callable();
            Goal::Call(self.atom(predicate, false))
        });
        Goal::If(Box::new([Goal::Call(atom), then, otherwise]))
    }

    fn callable(&mut self) -> usize {
        self.rng
            .usize(..self.program.predicates.iter().filter(|predicate| predicate.layer <= self.layer).count())
    }

    fn call(&mut self) -> Goal {
        let predicate = self.callable();
        Goal::Call(self.atom(predicate, true))
    }

    fn other_goal(&mut self, depth: usize) -> Goal {
        let negates = match self.family {
            Family::WellFounded => depth == 0,
            Family::Stratified => depth < 2,
            Family::Positive | Family::Open => false,
        };
        match self.rng.u8(..if negates { 20 } else { 6 }) {
            0 => {
                let sort = if self.rng.bool() || self.program.is_wide { self.scalar } else { Sort::Boxed };
                let known = self.term(sort, false);
                Goal::Relate(self.term(sort, true), "=", known)
            }
            1 => self.disjunction(),
            _ if self.family == Family::Open => self.call(),
            2 => {
                let (a, b) = (self.term(self.scalar, false), self.term(self.scalar, false));
                Goal::Add(self.fresh(self.scalar), a, b)
            }
            test @ 3..6 => {
                let operator = ["\\=", "\\==", "<"][usize::from(test - 3)];
                Goal::Relate(self.term(self.scalar, false), operator, self.term(self.scalar, false))
            }
            6 if self.family == Family::WellFounded && self.rng.bool() => Goal::Undefined,
            7..13 if self.family == Family::Stratified && depth == 0 => self.aggregate(),
            kind => {
                let (locals, goals) = self.scoped(depth, kind % 2 == 0);
                Goal::Not { spelling: ["\\+", "not", "tnot"][self.rng.usize(..3)], locals, goals }
            }
        }
    }

    /// Both branches bind one new variable, or neither binds any.
    fn disjunction(&mut self) -> Goal {
        let atoms = [(); 2].map(|()| {
            let predicate = self.callable();
            self.atom(predicate, false)
        });
        let (known, variable) =
            (self.term(self.scalar, false), self.rng.bool().then(|| self.fresh(self.scalar)));
        Goal::Or(Box::new(atoms.map(|mut atom| {
            let Some(variable) = variable.map(Term::Variable) else { return Goal::Call(atom) };
            match self.program.predicates[atom.predicate].sorts.iter().position(|&sort| sort == self.scalar) {
                Some(column) => atom.arguments[column] = variable,
                None => return Goal::Relate(variable, "=", known.clone()),
            }
            Goal::Call(atom)
        })))
    }

    fn aggregate(&mut self) -> Goal {
        let (locals, goals) = self.scoped(0, false);
        let fold = match locals.iter().find(|&&local| self.sorts[local] == self.scalar) {
            Some(&of) => [Fold::Count, Fold::Sum(of), Fold::Min(of), Fold::Max(of)][self.rng.usize(..4)],
            None => Fold::Count,
        };
        Goal::Aggregate { fold, locals, goals, result: self.fresh(self.scalar) }
    }

    /// The inside of a negation or an aggregate, and its own variables.
    fn scoped(&mut self, depth: usize, one_call: bool) -> (Vec<usize>, Vec<Goal>) {
        let (outside, layer) = (self.bound.len(), self.layer);
        if self.family == Family::Stratified && depth == 0 {
            self.layer -= 1;
        }
        let predicate = self.callable();
        let goals = if one_call {
            vec![Goal::Call(self.atom(predicate, false))]
        } else {
            self.conjunction(depth + 1)
        };
        self.layer = layer;
        (self.bound.split_off(outside), goals)
    }

    fn atom(&mut self, predicate: usize, may_bind: bool) -> Atom {
        let sorts = self.program.predicates[predicate].sorts.iter();
        Atom { predicate, arguments: sorts.map(|&sort| self.term(sort, may_bind)).collect() }
    }

    fn term(&mut self, sort: Sort, may_bind: bool) -> Term {
        let assignments: usize = self.bound.iter().map(|&variable| self.sorts[variable].size()).product();
        let most = if self.program.is_wide { Sort::Wide.size().pow(3) } else { MOST_ASSIGNMENTS };
        let known: Vec<usize> =
            self.bound.iter().copied().filter(|&variable| self.sorts[variable] == sort).collect();
        match (self.rng.u8(..if self.program.is_wide { 8 } else { 10 }), sort) {
            (0..5, _) if may_bind && assignments * sort.size() <= most => Term::Variable(self.fresh(sort)),
            (0..8, _) if let Some(variable) = self.rng.choice(known) => Term::Variable(variable),
            (_, Sort::Plain | Sort::Wide) => Term::Constant(self.rng.usize(..sort.size())),
            _ if self.rng.u8(..3) > 0 => Term::F(self.term(self.scalar, may_bind).into()),
            _ => Term::G(self.term(self.scalar, may_bind).into(), self.term(self.scalar, may_bind).into()),
        }
    }

    fn fresh(&mut self, sort: Sort) -> usize {
        self.bound.push(self.sorts.len());
        self.sorts.push(sort);
        self.sorts.len() - 1
    }
}
