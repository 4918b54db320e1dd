//! Putting the solutions of one group in order, for `rank/4` and `top/4`.
//!
//! Both take the sorted set of terms `solution(Row, Rest, Key...)`, and a list with `asc` or `desc` for each key.

use std::cmp::Ordering;

use jiff::civil::DateTime;

use super::arithmetic::Number;
use super::context::Environment;
use super::definition::Builtin;
use super::fold::ranked;
use super::moment::Moment;
use crate::error::{Error, ErrorCode, Result};
use crate::term::{Terms, Value};

pub(super) const BUILTINS: &[Builtin] = &[
    // `program/ranking.rs` writes the calls of these.
    Builtin::waiting("$rank", &["++-"], rank),
    Builtin::waiting("$top", &["+++-"], top),
];

enum RankKey {
    Number(Number),
    Time(DateTime),
    Other(Value),
    Missing,
}

impl RankKey {
    fn of(c: &mut Environment, written: Value) -> Result<RankKey> {
        let value = ranked(c, written)?;
        Ok(match (Number::of(c.terms, value), Moment::of(c.terms, value)) {
            (Some(number), _) => RankKey::Number(number),
            (_, Some(moment)) => RankKey::Time(moment.time),
            _ if value == Value::MISSING => RankKey::Missing,
            _ => RankKey::Other(value),
        })
    }

    fn compare(&self, other: &RankKey, is_descending: bool, terms: &mut Terms) -> Ordering {
        use RankKey::{Missing, Number, Other, Time};
        let order = match (self, other) {
            // Whichever the direction, missing values come last.
            (Missing, _) | (_, Missing) => return matches!(self, Missing).cmp(&matches!(other, Missing)),
            (Number(a), Number(b)) => a.compare(b),
            (Time(a), Time(b)) => a.cmp(b),
            (Other(a), Other(b)) => terms.compare_paced(*a, *b),
            (Number(_), _) | (_, Other(_)) => Ordering::Less,
            (_, Number(_)) | (Other(_), _) => Ordering::Greater,
        };
        if is_descending { order.reverse() } else { order }
    }
}

/// Each row with its rank, best first. Rows that tie share a rank, and keep the order of the set.
fn standings(c: &mut Environment, set: Value, directions: Value) -> Result<Vec<(usize, Value)>> {
    let directions = c.items(directions)?;
    let descending: Vec<bool> = directions.iter().map(|&it| c.terms.as_text(it) == Some("desc")).collect();
    let set = c.ground(set).map_err(|_| {
        Error::new(ErrorCode::Unbound, "a solution to be ranked has an unbound variable")
            .with_help("the goal must bind all its variables, and those of the keys, in each solution")
    })?;
    let mut rows: Vec<(Vec<RankKey>, Value)> = Vec::new();
    for solution in c.items(set)? {
        let parts = c.terms.parts(solution).expect("it is a solution").1.to_vec();
        rows.push((parts[2..].iter().map(|&key| RankKey::of(c, key)).collect::<Result<_>>()?, parts[0]));
    }
    let mut compare = |a: &[RankKey], b: &[RankKey]| {
        c.terms.spend(1);
        let mut orders = a.iter().zip(b).zip(&descending).map(|((a, b), &it)| a.compare(b, it, c.terms));
        orders.find(|order| order.is_ne()).unwrap_or(Ordering::Equal)
    };
    rows.sort_by(|a, b| compare(&a.0, &b.0));
    let mut rank = 1;
    let with_rank = |place: usize| {
        if place > 0 && compare(&rows[place - 1].0, &rows[place].0).is_ne() {
            rank = place + 1;
        }
        (rank, rows[place].1)
    };
    Ok((0..rows.len()).map(with_rank).collect())
}

/// `'$rank'(+Set, +Directions, -Pairs)` lists `Rank-Row` for each solution.
fn rank(c: &mut Environment, a: &[Value]) -> Result<bool> {
    let mut pairs = Vec::new();
    for (rank, row) in standings(c, a[0], a[1])? {
        let rank = c.terms.int(rank as i64);
        pairs.push(c.terms.compound("-", &[rank, row]));
    }
    c.unify_list(a[2], &pairs)
}

/// `'$top'(+Set, +Directions, +Count, -Rows)`
fn top(c: &mut Environment, a: &[Value]) -> Result<bool> {
    let count = c.natural(a[2])?;
    let rows: Vec<Value> = standings(c, a[0], a[1])?.into_iter().take(count).map(|(_, row)| row).collect();
    c.unify_list(a[3], &rows)
}
