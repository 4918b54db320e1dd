//! Choosing the order of a conjunction's literals, and the form in which each relation is read.
//!
//! Lower strata are complete by now, so every size is measured. A beam search extends partial plans
//! one literal at a time. It is widened only while the best plan costs far more than the search.

mod corrections;

mod moves;
mod partial;
mod read;
mod rule;

pub(super) use self::corrections::{Corrections, Observation};
pub(super) use self::moves::{Form, JoinOrder, Move, Request, SetsInHead, bounds_of};
use self::partial::{JoinPlanner, Partial};
use super::context::Workspace;
use crate::tuning::join_order::{BEAM_WIDTHS, SEARCH_SHARE};

pub(super) fn plan(request: &Request<'_>, corrections: &Corrections, cx: &mut Workspace<'_>) -> JoinOrder {
    let mut planner = JoinPlanner::new(request, corrections, cx);
    let (mut best, mut narrow_effort) = (None::<Partial>, 0.0);
    for width in BEAM_WIDTHS {
        if best.as_ref().is_some_and(|best| best.cost < narrow_effort * width as f64 * SEARCH_SHARE) {
            break;
        }
        search(&mut planner, width, &mut best);
        narrow_effort = if width == 1 { planner.effort as f64 } else { narrow_effort };
    }
    planner.into_order(&best.expect("the written order is one plan"))
}

fn search(planner: &mut JoinPlanner<'_, '_>, width: usize, best: &mut Option<Partial>) {
    let mut beam = vec![planner.start()];
    while !beam.is_empty() {
        let mut next = Vec::new();
        for mut partial in beam {
            if !planner.rule.is_complete(partial.placed) {
                extend(planner, &partial, &mut next);
                continue;
            }
            planner.finish(&mut partial);
            if best.as_ref().is_none_or(|best| partial.cost < best.cost) {
                *best = Some(partial);
            }
        }
        next.retain(|partial| best.as_ref().is_none_or(|best| partial.cost < best.cost));
        let mut scored: Vec<(f64, Partial)> =
            next.into_iter().map(|partial| (partial.score(), partial)).collect();
        scored.sort_by(|a, b| a.0.total_cmp(&b.0));
        beam = Vec::new();
        for (_, partial) in scored {
            if beam.len() < width && !beam.iter().any(|kept: &Partial| kept.is_like(&partial)) {
                beam.push(partial);
            }
        }
    }
}

/// Adds each way to go on by one literal. It takes no cross product while there is another way.
fn extend(planner: &mut JoinPlanner<'_, '_>, partial: &Partial, next: &mut Vec<Partial>) {
    let mut candidates = planner.candidates(partial);
    if candidates.iter().any(|&literal| planner.is_connected(literal, partial)) {
        candidates.retain(|&mut literal| {
            planner.is_connected(literal, partial) || read::is_at_most_one_row(planner, literal)
        });
    }
    for literal in candidates {
        let mut add = |planner: &mut JoinPlanner<'_, '_>, mut extended: Partial| {
            planner.settle(&mut extended);
            next.push(extended);
        };
        if planner.rule.atom(literal).is_none() {
            let mut extended = partial.clone();
            planner.run(literal, &mut extended);
            add(planner, extended);
            continue;
        }
        for form in read::forms(planner, literal, partial) {
            let extended = read::extend(planner, literal, form, partial.clone());
            add(planner, extended);
        }
    }
}
