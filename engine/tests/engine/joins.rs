//! Random rules over relations large enough for batches, bitmaps and intersections, beside nested loops.

use std::collections::BTreeSet;

use fastrand::Rng;
use tabulog_engine::{Database, Edit, Rows};

use crate::support::{RELATIONAL, any_strategy, ask, edit, for_seeds, load, query};

type Relation = BTreeSet<Vec<i64>>;

/// The names and arities. The last has the rules.
const RELATIONS: [(&str, usize); 5] = [("e", 2), ("f", 2), ("g", 3), ("u", 1), ("p", 2)];
const DERIVED: usize = 4;
const VARIABLES: usize = 4;

enum Goal {
    /// A relation, and a variable for each argument.
    Holds(usize, Vec<usize>),
    Absent(usize, Vec<usize>),
    Less(usize, usize),
    Differ(usize, usize),
    /// The first is the least of the other two.
    Least(usize, usize, usize),
}

struct Rule {
    head: [usize; 2],
    body: Vec<Goal>,
}

fn rule(rng: &mut Rng) -> Rule {
    let (mut body, mut bound) = (Vec::new(), Vec::new());
    for _ in 0..rng.usize(1..4) {
        let relation = [0, 0, 0, 1, 1, 2, 3, DERIVED, DERIVED][rng.usize(..9)];
        let mut arguments: Vec<usize> = (0..VARIABLES).collect();
        rng.shuffle(&mut arguments[..VARIABLES - usize::from(relation < 2)]);
        arguments.truncate(RELATIONS[relation].1);
        if rng.u8(..10) == 0 {
            arguments[0] = arguments[arguments.len() - 1];
        }
        bound.extend(&arguments);
        body.push(Goal::Holds(relation, arguments));
    }
    for _ in 0..rng.usize(..3) {
        let [a, b, c] = [(); 3].map(|()| bound[rng.usize(..bound.len())]);
        body.push(match rng.u8(..5) {
            0 => Goal::Less(a, b),
            1 => Goal::Differ(a, b),
            2 => Goal::Absent(rng.usize(..2), vec![a, b]),
            3 => Goal::Absent(3, vec![c]),
            _ => {
                let result = rng.usize(..VARIABLES);
                bound.push(result);
                Goal::Least(result, a, b)
            }
        });
    }
    Rule { head: [(); 2].map(|()| bound[rng.usize(..bound.len())]), body }
}

fn text(rule: &Rule, rng: &mut Rng) -> String {
    let atom = |relation: usize, arguments: &[usize]| {
        format!(
            "{}({})",
            RELATIONS[relation].0,
            arguments.iter().map(|it| format!("_V{it}")).collect::<Vec<_>>().join(", ")
        )
    };
    let goal = |goal: &Goal| match goal {
        Goal::Holds(relation, arguments) => atom(*relation, arguments),
        Goal::Absent(relation, arguments) => format!("\\+ {}", atom(*relation, arguments)),
        Goal::Less(a, b) => format!("_V{a} < _V{b}"),
        Goal::Differ(a, b) => format!("_V{a} \\== _V{b}"),
        Goal::Least(result, a, b) => format!("_V{result} is min(_V{a}, _V{b})"),
    };
    let mut goals: Vec<String> = rule.body.iter().map(goal).collect();
    rng.shuffle(&mut goals);
    format!("{} :- {}.\n", atom(DERIVED, &rule.head), goals.join(", "))
}

fn solve(
    body: &[Goal],
    values: [Option<i64>; VARIABLES],
    relations: &[Relation],
    found: &mut impl FnMut([Option<i64>; VARIABLES]),
) {
    let Some((goal, rest)) = body.split_first() else { return found(values) };
    let value = |variable: &usize| values[*variable].unwrap();
    let mut bind = |variables: &[usize], row: &[i64]| {
        let mut values = values;
        if variables.iter().zip(row).all(|(&variable, &cell)| *values[variable].get_or_insert(cell) == cell) {
            solve(rest, values, relations, found);
        }
    };
    match goal {
        Goal::Holds(relation, arguments) => relations[*relation].iter().for_each(|row| bind(arguments, row)),
        Goal::Least(result, a, b) => bind(&[*result], &[value(a).min(value(b))]),
        Goal::Absent(relation, arguments)
            if relations[*relation].contains(&arguments.iter().map(value).collect::<Vec<_>>()) => {}
        Goal::Less(a, b) if value(a) >= value(b) => {}
        Goal::Differ(a, b) if value(a) == value(b) => {}
        _ => bind(&[], &[]),
    }
}

fn fixpoint(rules: &[Rule], relations: &mut [Relation]) {
    relations[DERIVED].clear();
    loop {
        let mut derived = Relation::new();
        for rule in rules {
            solve(&rule.body, [None; VARIABLES], relations, &mut |values| {
                _ = derived.insert(rule.head.map(|it| values[it].unwrap()).to_vec())
            });
        }
        if derived == std::mem::replace(&mut relations[DERIVED], derived.clone()) {
            return;
        }
    }
}

/// For each first two columns: the count, a sum, the least and the list of the third.
fn grouped(triples: &Relation) -> Vec<String> {
    let rows: Vec<&Vec<i64>> = triples.iter().collect();
    let answer = |group: &[&Vec<i64>]| {
        let (&[a, b, least], count) = (&group[0][..], group.len()) else { unreachable!() };
        let sum: i64 = group.iter().map(|row| row[2] * 2 + 1).sum();
        let list: Vec<String> = group.iter().map(|row| row[2].to_string()).collect();
        format!("A = {a}, B = {b}, R = r({count},{sum},{least},[{}])", list.join(","))
    };
    rows.chunk_by(|a, b| a[..2] == b[..2]).map(answer).collect()
}

fn change(database: &mut Database, kind: fn(String, Rows) -> Edit, relation: usize, rows: &Relation) {
    let edit = edit(
        database,
        kind,
        RELATIONS[relation],
        rows.iter().map(|row| row.iter().map(i64::to_string).collect()),
    );
    database.apply(vec![edit]).unwrap();
}

#[test]
fn joins_agree_with_nested_loops_as_the_facts_change() {
    for_seeds(60, |rng| {
        // Dense ids, sparse ones, and ones too large to be inline.
        let (nodes, stride) = (rng.i64(8..18), [1, 100_003, 1 << 40][rng.usize(..3)]);
        let rows = |rng: &mut Rng, relation: usize, count: i64| -> Relation {
            (0..count)
                .map(|_| (0..RELATIONS[relation].1).map(|_| rng.i64(0..nodes) * stride).collect())
                .collect()
        };
        let rules: Vec<Rule> = (0..rng.usize(1..4)).map(|_| rule(rng)).collect();
        let program: String = rules.iter().map(|rule| text(rule, rng)).collect();
        let mut database = load(&program);
        let mut relations: Vec<Relation> =
            (0..5).map(|relation| rows(rng, relation, nodes * [4, 2, 3, 1, 0][relation])).collect();
        (0..DERIVED).for_each(|relation| change(&mut database, Edit::Assert, relation, &relations[relation]));
        for _ in 0..4 {
            fixpoint(&rules, &mut relations);
            let node = rng.i64(0..nodes) * stride;
            let pairs = || relations[DERIVED].iter().map(|row| (row[0], row[1]));
            let joined = |&(a, b): &(i64, i64)| relations[0].contains(&vec![b, a]);
            let paths = || {
                pairs()
                    .filter(|&(a, _)| a < node)
                    .flat_map(|(a, b)| relations[0].iter().filter(move |edge| edge[0] == b).map(move |_| a))
            };
            let mut questions: Vec<(String, Vec<String>)> = vec![
                ("p(A, B)".into(), pairs().map(|(a, b)| format!("A = {a}, B = {b}")).collect()),
                (
                    "e(B, A), p(A, B)".into(),
                    pairs().filter(joined).map(|(a, b)| format!("B = {b}, A = {a}")).collect(),
                ),
                (
                    format!("p({node}, B)"),
                    pairs().filter(|pair| pair.0 == node).map(|(_, b)| format!("B = {b}")).collect(),
                ),
                ("aggregate_all(count, p(_, _), N)".into(), vec![format!("N = {}", pairs().count())]),
                (
                    "aggregate(r(count, sum(_C * 2 + 1), min(_C), bag(_C)), g(A, B, _C), R)".into(),
                    grouped(&relations[2]),
                ),
                (
                    format!("aggregate_all(r(sum(_A), count), (p(_A, _B), e(_B, _), _A < {node}), R)"),
                    vec![format!("R = r({},{})", paths().sum::<i64>(), paths().count())],
                ),
            ];
            rng.shuffle(&mut questions);
            for (goal, mut expected) in questions {
                let strategy = [Default::default(), RELATIONAL, any_strategy(rng)][rng.usize(..3)];
                expected.sort();
                assert_eq!(
                    ask(&mut database, &query(&goal, strategy)).unwrap(),
                    expected,
                    "{program}?- {goal} {strategy:?}"
                );
            }
            let (relation, count) = (rng.usize(..DERIVED), rng.i64(1..12));
            let (changed, asserts) = (rows(rng, relation, count), rng.bool());
            change(&mut database, if asserts { Edit::Assert } else { Edit::Retract }, relation, &changed);
            relations[relation] =
                if asserts { &relations[relation] | &changed } else { &relations[relation] - &changed };
        }
    });
}
