//! Small random programs. Most goals get their inputs, since a run that raises an error tells little.

use std::collections::BTreeSet;

use fastrand::Rng;

use super::program::{
    Builtin, Clause, Goal, Kind, Manner, Nested, Predicate, Program, Term, VARIABLES, find_shared,
};

const fn builtin(text: &'static str, modes: &'static [&'static str], manner: Manner) -> Builtin {
    Builtin { text, modes, manner }
}

static ARITHMETIC: [Builtin; 7] = [
    builtin("#0 is #1 + 1", &["-+"], Manner::Function),
    builtin("#0 is 2 // (#1 - 1)", &["-+"], Manner::Function),
    builtin("#0 < #1", &["++"], Manner::Function),
    builtin("#0 >= 2", &["+"], Manner::Function),
    builtin("succ(#0, #1)", &["+-", "-+"], Manner::Function),
    builtin("plus(#0, #1, #2)", &["++-", "+-+", "-++"], Manner::Function),
    builtin("between(1, #0, #1)", &["+-"], Manner::Generator),
];
static CONVERSIONS: [Builtin; 6] = [
    builtin("atom_length(#0, #1)", &["+-"], Manner::Function),
    builtin("atom_chars(#0, [#1])", &["+-", "-+"], Manner::Function),
    builtin("atomic_list_concat([#0], #1)", &["+-"], Manner::Function),
    builtin("upcase_atom(#0, #1)", &["+-"], Manner::Function),
    builtin("atom_number(#0, #1)", &["+-", "-+"], Manner::Function),
    builtin("atom_concat(#0, '', #1)", &["+-", "-+"], Manner::Generator),
];
static TESTS: [Builtin; 9] = [
    builtin("#0 \\== #1", &["++"], Manner::Comparison),
    builtin("#0 \\= #1", &["++"], Manner::Comparison),
    builtin("integer(#0)", &[], Manner::Inspection),
    builtin("atom(#0)", &[], Manner::Inspection),
    builtin("var(#0)", &[], Manner::Inspection),
    builtin("nonvar(#0)", &[], Manner::Inspection),
    builtin("#0 == #1", &[], Manner::Inspection),
    builtin("member(#0, [2, 1, a, 2])", &[], Manner::Generator),
    builtin("#0 @< #1", &["++"], Manner::Comparison),
];
/// These take a list that `findall` has made.
static ON_LISTS: [Builtin; 3] = [
    builtin("length(#0, #1)", &[], Manner::Generator),
    builtin("member(#1, #0)", &[], Manner::Generator),
    builtin("#0 \\== [#1]", &["++"], Manner::Comparison),
];

/// The variables that goals share. Each later number is used in one place only.
const SHARED: usize = 4;

pub struct Generator<'a> {
    rng: &'a mut Rng,
    pub program: Program,
    is_prolog: bool,
    /// How many of the constants this program uses. The numbers come first.
    constants: usize,
    /// Of the clause in hand: the variables that are likely to be bound by now, and the next one of its own.
    bound: Vec<usize>,
    fresh: usize,
}

impl<'a> Generator<'a> {
    /// A program for `is_prolog` keeps to what SWI-Prolog does alike.
    pub fn new(rng: &'a mut Rng, is_prolog: bool) -> Generator<'a> {
        let constants = [3, 3, 4, 7][rng.usize(..4)];
        let mut generator = Generator {
            rng,
            program: Program(Vec::new()),
            is_prolog,
            constants,
            bound: Vec::new(),
            fresh: SHARED,
        };
        for number in 0..generator.rng.usize(5..8) {
            let kinds = if number < 3 {
                [Kind::Loaded, Kind::Loaded, Kind::Written]
            } else {
                [Kind::Relation, Kind::Relation, Kind::Procedure]
            };
            generator.add_predicate(kinds);
        }
        generator
    }

    fn add_predicate(&mut self, kinds: [Kind; 3]) {
        let (kind, arity) = (kinds[self.rng.usize(..3)], self.rng.usize(1..3));
        let mut clauses = Vec::new();
        if matches!(kind, Kind::Loaded | Kind::Written) {
            let most = if self.rng.u8(..8) == 0 { 30 } else { 6 };
            for _ in 0..self.rng.usize(1..most) {
                let fact = self.fact(arity, kind == Kind::Written);
                if self.is_prolog
                    || clauses.iter().all(|other: &Clause| {
                        Term::row(other.head.clone()).canonical() != Term::row(fact.head.clone()).canonical()
                    })
                {
                    clauses.push(fact);
                }
            }
        } else {
            clauses.push(self.rule(arity, kind));
            for _ in 0..self.rng.usize(..3) {
                let clause =
                    if self.rng.u8(..3) == 0 { self.fact(arity, true) } else { self.rule(arity, kind) };
                clauses.insert(self.rng.usize(..=clauses.len()), clause);
            }
        }
        let is_declared = kind == Kind::Relation && !self.is_prolog && self.rng.u8(..4) == 0;
        self.program.0.push(Predicate { kind, arity, is_declared, clauses });
        if kind == Kind::Relation && !self.is_prolog && self.rng.u8(..10) == 0 {
            let recursive = self.rule(arity, kind);
            self.program.0.last_mut().unwrap().clauses.push(recursive);
        }
    }

    pub fn fact(&mut self, arity: usize, may_be_open: bool) -> Clause {
        let argument = |_| {
            if may_be_open && self.rng.u8(..7) == 0 {
                Term::Variable(self.rng.usize(..2))
            } else {
                self.constant()
            }
        };
        Clause { head: (0..arity).map(argument).collect(), body: Vec::new() }
    }

    fn constant(&mut self) -> Term {
        Term::Constant(
            ["1", "2", "3", "a", "'1'", "'02'", "2.0"][self.rng.usize(..self.constants)].to_owned(),
        )
    }

    fn rule(&mut self, arity: usize, kind: Kind) -> Clause {
        (self.bound, self.fresh) = (Vec::new(), SHARED);
        if self.rng.u8(..4) == 0 {
            self.bound.push(0);
        }
        let mut body = self.body(0, kind == Kind::Procedure);
        let head: Vec<Term> = (0..arity).map(|_| self.input()).collect();
        find_shared(&mut body, &head.iter().flat_map(Term::variables).collect());
        Clause { head, body }
    }

    pub fn query(&mut self) -> Vec<Goal> {
        (self.bound, self.fresh) = (Vec::new(), SHARED);
        let mut body = if self.rng.bool() { self.body(0, false) } else { vec![self.call(true)] };
        find_shared(&mut body, &BTreeSet::new());
        body
    }

    fn body(&mut self, depth: usize, may_cut: bool) -> Vec<Goal> {
        let mut body = Vec::new();
        for _ in 0..self.rng.usize(1..[5, 3, 2][depth]) {
            self.add_goal(&mut body, depth, may_cut);
        }
        // The goal then stands before those that give it its inputs.
        if body.len() > 1 && !may_cut && !self.is_prolog && self.rng.u8(..3) == 0 {
            let first = body.remove(0);
            body.insert(self.rng.usize(1..=body.len()), first);
        }
        body
    }

    /// A body whose bindings do not count for the goals after it.
    fn nested(&mut self, depth: usize, may_cut: bool) -> Vec<Goal> {
        let before = self.bound.clone();
        let body = self.body(depth + 1, may_cut);
        self.bound = before;
        body
    }

    fn add_goal(&mut self, body: &mut Vec<Goal>, depth: usize, may_cut: bool) {
        let kinds = if depth < 2 && self.fresh < VARIABLES / 2 { 30 } else { 21 };
        let nested = |body| Nested { body, shared: BTreeSet::new() };
        let goal = match self.rng.usize(..kinds) {
            _ if self.bound.is_empty() && self.rng.u8(..4) > 0 => self.call(false),
            0..9 => self.call(false),
            9..11 => self.builtin(&ARITHMETIC),
            // With one type for all texts, the others take a number for its digits more often than SWI-Prolog does.
            11..13 => self.builtin(&CONVERSIONS[..if self.is_prolog { 2 } else { CONVERSIONS.len() }]),
            // The order of variables is each system's own.
            13..16 => self.builtin(&TESTS[..TESTS.len() - usize::from(self.is_prolog)]),
            16 => Goal::Unify(self.input(), self.output()),
            17 if self.rng.bool() => {
                Goal::Unify(Term::Compound("f".into(), vec![self.input()]), self.output())
            }
            17 | 18 => Goal::Dif(self.input(), self.input()),
            19 | 20 if may_cut => Goal::Cut,
            19 | 20 => self.call(false),
            21 | 22 => Goal::Or(self.nested(depth, may_cut), self.body(depth + 1, may_cut)),
            23 | 24 => Goal::If(
                self.nested(depth, false),
                self.nested(depth, may_cut),
                self.body(depth + 1, may_cut),
            ),
            25 => Goal::Once(self.body(depth + 1, false)),
            26 => Goal::Limit(self.rng.usize(1..4), self.body(depth + 1, false)),
            27 => Goal::Not(nested(self.nested(depth, may_cut))),
            28 => Goal::Gather(None, nested(self.nested(depth, false)), self.output()),
            _ => {
                let (inner, list) = (self.nested(depth, may_cut), self.fresh());
                let template = Term::Variable(self.rng.choice(inner[0].variables()).unwrap_or(0));
                body.push(Goal::Gather(Some(template), nested(inner), list.clone()));
                match ON_LISTS.get(self.rng.usize(..4)) {
                    Some(builtin) => Goal::Builtin(builtin, vec![list, self.output()]),
                    None => Goal::Unify(list, self.output()),
                }
            }
        };
        body.push(goal);
    }

    fn call(&mut self, is_derived: bool) -> Goal {
        let number = self.rng.usize(if is_derived { 3 } else { 0 }..self.program.0.len());
        let argument = |generator: &mut Self| match generator.rng.u8(..10) {
            0 => generator.fresh(),
            1 => generator.constant(),
            2..5 if !generator.bound.is_empty() => generator.input(),
            _ => generator.output(),
        };
        Goal::Call(number, (0..self.program.0[number].arity).map(|_| argument(self)).collect())
    }

    fn builtin(&mut self, among: &'static [Builtin]) -> Goal {
        let builtin = &among[self.rng.usize(..among.len())];
        let mode = self.rng.choice(builtin.modes).copied().unwrap_or("++").as_bytes();
        let mut arguments: Vec<Term> = (0..builtin.arity()).map(|_| self.input()).collect();
        for (argument, _) in arguments.iter_mut().zip(mode).filter(|(_, mode)| **mode == b'-') {
            *argument = self.output();
        }
        Goal::Builtin(builtin, arguments)
    }

    fn input(&mut self) -> Term {
        match (self.rng.u8(..12), self.rng.choice(&self.bound)) {
            (0, _) => Term::Variable(self.rng.usize(..SHARED)),
            (1, _) | (_, None) => self.constant(),
            (_, Some(&variable)) => Term::Variable(variable),
        }
    }

    fn output(&mut self) -> Term {
        let variable = self.rng.usize(..SHARED);
        self.bound.push(variable);
        Term::Variable(variable)
    }

    fn fresh(&mut self) -> Term {
        self.fresh += 1;
        Term::Variable(self.fresh - 1)
    }
}
