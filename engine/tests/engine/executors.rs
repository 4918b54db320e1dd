//! Random programs of several strata, on skewed facts that are large enough for the executors to race.
//! The oracle is the SLG machine with variant tables, which runs the rules as they are written.

use fastrand::Rng;
use tabulog_engine::{Database, Edit, Executor, Options, Scheduling, Tabling};

use crate::support::{RELATIONAL, SLG, Strategy, ask, edit, for_seeds, query, run, try_load_with};

const AS_WRITTEN: Strategy = (Scheduling::Local, Tabling::Variant, Executor::Slg);
/// The arity of each relation. The first have facts, and the others rules.
const FACTS: [usize; 5] = [1, 2, 2, 3, 4];
const DERIVED: usize = 6;

struct Generator<'a> {
    rng: &'a mut Rng,
    arities: Vec<usize>,
    nodes: i64,
    /// Of the current rule: the variables that are bound, and how many have been made.
    bound: Vec<String>,
    made: usize,
}

impl Generator<'_> {
    fn known(&mut self) -> String {
        self.rng.choice(&self.bound).cloned().unwrap_or_else(|| "1".to_owned())
    }

    fn fresh(&mut self) -> String {
        self.made += 1;
        format!("_V{}", self.made)
    }

    /// An atom that is joined with the earlier ones. Gives its new variables too.
    fn atom(&mut self, relation: usize, may_bind: bool) -> (String, Vec<String>) {
        let (arity, mut new) = (self.arities[relation], Vec::new());
        let joined = self.rng.usize(..arity);
        let arguments: Vec<String> = (0..arity)
            .map(|column| match self.rng.u8(..12) {
                _ if column == joined && !self.bound.is_empty() => self.known(),
                0 => self.rng.i64(0..3).to_string(),
                1..4 if !self.bound.is_empty() => self.known(),
                _ if !may_bind => "_".to_owned(),
                _ => {
                    new.push(self.fresh());
                    new[new.len() - 1].clone()
                }
            })
            .collect();
        (format!("r{relation}({})", arguments.join(", ")), new)
    }

    fn positive(&mut self, relation: usize) -> String {
        let (atom, new) = self.atom(relation, true);
        self.bound.extend(new);
        atom
    }

    /// A goal that is no plain atom. It reads only relations before `lower`.
    fn other(&mut self, lower: usize) -> String {
        let (a, b, result, nodes) = (self.known(), self.known(), self.fresh(), self.nodes);
        let (relation, second) = (self.rng.usize(..lower), self.rng.usize(..lower));
        let computed = match self.rng.u8(..13) {
            0 => return format!("{a} {} {b}", self.rng.choice(["<", "=<", "\\==", "=\\=", "="]).unwrap()),
            1 | 2 => return format!("\\+ {}", self.atom(relation, false).0),
            3 => return format!("\\+ (r1({a}, {result}), r2({result}, {b}))"),
            4 => return format!("({} ; {})", self.atom(relation, false).0, self.atom(second, false).0),
            5 => return format!("r0({result}), r2({result}, {result})"),
            6 => format!("{result} is ({a} * 3 + {b}) mod {nodes}"),
            7 => format!("r0({result}), {result} >= {a} - 1, {result} < {a} + 3"),
            8 => format!("({a} < {b} -> {result} = {a} ; {result} = {b})"),
            9 => format!("boxed(b({a}, {result}))"),
            10 => format!("aggregate_all(max({result}M), r1({a}, {result}M), {result})"),
            11 => format!("least({a}, {result})"),
            _ => format!(
                "aggregate_all(count, {}, {result}N), {result} is {result}N mod {nodes}",
                self.atom(relation, false).0
            ),
        };
        self.bound.push(result);
        computed
    }

    /// The relations from `lower` to `last` are the rule's own stratum.
    fn rule(&mut self, head: usize, lower: usize, last: usize) -> String {
        self.bound.clear();
        let mut body = Vec::new();
        for _ in 0..self.rng.usize(1..4) {
            let relation =
                if self.rng.u8(..3) == 0 { self.rng.usize(lower..=last) } else { self.rng.usize(..lower) };
            body.push(self.positive(relation));
            if self.rng.u8(..3) == 0 {
                body.push(self.other(lower));
            }
        }
        let arguments: Vec<String> = (0..self.arities[head]).map(|_| self.known()).collect();
        format!("r{head}({}) :- {}.\n", arguments.join(", "), body.join(", "))
    }

    fn program(&mut self) -> String {
        let mut text = "boxed(b(X, Y)) :- r2(X, Y).
            :- table least(_, min).  least(X, X) :- r0(X).  least(Y, L) :- least(X, L), r1(X, Y).\n"
            .to_owned();
        for head in FACTS.len()..FACTS.len() + DERIVED {
            let lower = head - (head - FACTS.len()) % 2;
            for _ in 0..self.rng.usize(1..4) {
                text += &self.rule(head, lower, lower + 1);
            }
        }
        text
    }

    fn facts(&mut self, database: &mut Database, kind: fn(String, tabulog_engine::Rows) -> Edit, share: f64) {
        for (relation, arity) in FACTS.into_iter().enumerate() {
            let count = (self.nodes as f64 * share * [0.4, 1.5, 1.0, 2.0, 2.0][relation]).ceil() as usize;
            let mut value = || ((self.nodes as f64 * self.rng.f64().powf(1.5)) as i64).to_string();
            let rows: Vec<Vec<String>> = (0..count).map(|_| (0..arity).map(|_| value()).collect()).collect();
            let edit = edit(database, kind, (&format!("r{relation}"), arity), rows);
            database.apply(vec![edit]).unwrap();
        }
    }

    fn goal(&mut self) -> String {
        self.bound.clear();
        let relations = FACTS.len()..FACTS.len() + DERIVED;
        let first = self.rng.usize(relations.clone());
        let mut goal = self.positive(first);
        if self.rng.u8(..3) == 0 {
            goal = format!("{goal}, {}", self.other(relations.end));
        }
        // Variables with an underscore are left out of the answers.
        let shown = self.bound.iter().map(|name| format!(", {} = {name}", &name[1..]));
        shown.fold(goal, |goal, binding| goal + &binding)
    }
}

#[test]
fn the_executors_agree_on_skewed_facts_as_those_change() {
    for_seeds(100, |rng| {
        let arities =
            FACTS.into_iter().chain((0..DERIVED).map(|_| rng.choice([1, 2, 2, 2, 3]).unwrap())).collect();
        let (nodes, mut options) = (rng.choice([6, 15, 40]).unwrap(), Options::default());
        options.incremental = rng.bool();
        let mut generator = Generator { rng, arities, nodes, bound: Vec::new(), made: 0 };
        let program = generator.program();
        let mut databases = [AS_WRITTEN, Strategy::default(), RELATIONAL, SLG]
            .map(|it| (it, try_load_with(options, &program).unwrap()));
        for (kind, share) in [(Edit::Assert as fn(_, _) -> _, 1.0), (Edit::Retract, 0.5), (Edit::Assert, 0.1)]
        {
            let seed = generator.rng.u64(..);
            for (_, database) in &mut databases {
                generator.rng.seed(seed);
                generator.facts(database, kind, share);
            }
            for _ in 0..3 {
                let (goal, [(_, oracle), others @ ..]) = (generator.goal(), &mut databases);
                let expected = ask(oracle, &query(&goal, AS_WRITTEN)).unwrap();
                for (strategy, database) in others {
                    let mut counting = query(&goal, *strategy);
                    counting.count = true;
                    if generator.rng.bool() {
                        assert_eq!(
                            run(database, &counting).unwrap().summary.answers,
                            expected.len() as u64,
                            "{program}?- {goal} {strategy:?}"
                        );
                    }
                    assert!(
                        ask(database, &query(&goal, *strategy)).unwrap() == expected,
                        "{program}?- {goal} {strategy:?}"
                    );
                }
            }
        }
    });
}
