//! Giving up work that nobody needs any more.

use super::machine::Machine;
use super::parts::{Alternative, Marks};
use crate::table::{Depth, Status, TableSpace};

/// Early completion: the current clause's subgoal has all the answers that it needs.
pub fn satisfy(m: &mut Machine, tables: &mut TableSpace) {
    let depth = m.owner;
    m.subgoals[depth].is_satisfied = true;
    tables.publish(m.subgoals[depth].table);
    if m.subgoals[depth].scope == Some(depth) && m.subgoals.leader_of(depth) == depth {
        // Everything newer was started on its behalf alone, and might never end.
        m.choices.cut_while(
            |it| !matches!(it.alternative, Alternative::Completion { subgoal, .. } if subgoal == depth),
        );
        above(m, depth, tables);
    } else {
        // Other subgoals may still need the choices that drive them.
        let drives = |it: &Alternative| matches!(it, Alternative::Completion { .. } | Alternative::Resume(_));
        m.choices.cut_while(|choice| choice.owner == depth && !drives(&choice.alternative));
    }
}

/// Gives up the subgoals above `leader`, and all that waits in its component.
pub fn above(m: &mut Machine, leader: Depth, tables: &mut TableSpace) {
    drop_answers(m, leader.next(), tables);
    let marks = m.subgoals.pop_above(leader, &mut m.budget);
    release(m, marks);
}

/// Gives up the subgoals from `depth` on. False if it cannot, as older ones depend on them.
pub fn from(m: &mut Machine, depth: Depth, tables: &mut TableSpace) -> bool {
    if depth < m.subgoals.end() && m.subgoals.leader_of(depth) == depth {
        drop_answers(m, depth, tables);
        let marks = m.subgoals.pop_from(depth, &mut m.budget);
        release(m, marks);
    }
    depth >= m.subgoals.end()
}

fn drop_answers(m: &Machine, from: Depth, tables: &mut TableSpace) {
    for subgoal in m.subgoals.from(from) {
        if tables[subgoal.table].status == Status::Incomplete {
            tables.abandon(subgoal.table);
        }
    }
}

/// Frees the consumers and the delay lists of a component that has left the completion stack.
#[inline]
pub fn release(m: &mut Machine, marks: Marks) {
    m.consumers.truncate(marks.consumers);
    m.residual.truncate(marks.residual);
}
