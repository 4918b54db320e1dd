//! The turn of a stratum.

use std::task::{Poll, ready};

use super::agenda::{Agenda, Follower, Inboxes};
use crate::maintain::{KeptId, Renewal, Revision};
use crate::table::{Status, TableId};
use crate::tuning::maintenance::TURN_WORK;
use crate::tuning::routing::{QUANTUM, WORK_PER_STEP};
use crate::world::World;

pub(super) struct StratumTurn {
    id: KeptId,
    method: Method,
}

enum Method {
    Revision(Box<Revision>),
    Renewal(Box<Renewal>),
}

impl StratumTurn {
    /// `None` if the stratum has been dropped instead.
    pub fn start(
        id: KeptId,
        inboxes: &Inboxes,
        agenda: &mut Agenda,
        world: &mut World,
    ) -> Option<StratumTurn> {
        let is_read = is_read(id, world);
        let (tables, stratum) = (&world.tables, world.strata.get_mut(id));
        let is_wanted = is_read
            || (stratum.recipe.members().iter().any(|&it| tables.is_listed(it))
                && !stratum.has_outstayed(tables));
        let has_inputs = stratum
            .recipe
            .tables
            .iter()
            .all(|&it| matches!(tables[it].status, Status::Facts | Status::Complete));
        // A revision knows nothing of choices.
        let makes_choices = stratum.recipe.plan.relations.iter().any(|it| !it.admission.is_open());
        let method = match makes_choices || inboxes.values().any(|inbox| inbox.is_unknown) {
            _ if !(is_wanted && has_inputs) => None,
            true => {
                (is_read && !agenda.is_sweeping).then(|| Method::Renewal(Box::new(Renewal::new(stratum))))
            }
            false => {
                let revision = Revision::new(stratum, &agenda.changes, agenda.is_sweeping, tables);
                agenda.is_sweeping |= revision.is_none();
                revision.map(Box::new).map(Method::Revision)
            }
        };
        if method.is_none() {
            agenda.drop_in_turn(members(id, world), world);
        }
        Some(StratumTurn { id, method: method? })
    }

    pub fn advance(&mut self, agenda: &mut Agenda, follower: &mut Follower<'_>) -> Poll<()> {
        let (mut shared, _, strata) = follower.world.shared();
        let (stratum, before) = (strata.get_mut(self.id), self.work());
        let outcome = match &mut self.method {
            Method::Revision(revision) => {
                revision.advance(stratum, QUANTUM, &mut agenda.changes, &mut shared)
            }
            Method::Renewal(renewal) => {
                renewal.advance(stratum, (QUANTUM, follower.memory_limit), &mut agenda.changes, &mut shared)
            }
        };
        stratum.note_work(TURN_WORK + self.work() - before);
        agenda.steps += ((self.work() - before) as f64 / WORK_PER_STEP) as u64;
        let (has_followed, world) = (ready!(outcome).is_ok(), &mut *follower.world);
        let was_revision = self.hand_over(agenda, world);
        if has_followed {
            for member in members(self.id, world) {
                world.tables[member].answers.compact_if_sparse();
                world.tables.recount(member);
                agenda.tell(member, world.predicate_of(member));
            }
        } else if was_revision && is_read(self.id, world) && !agenda.is_sweeping {
            self.method = Method::Renewal(Box::new(Renewal::new(world.strata.get_mut(self.id))));
            return Poll::Pending;
        } else {
            agenda.drop_in_turn(members(self.id, world), world);
        }
        Poll::Ready(())
    }

    fn work(&self) -> u64 {
        match &self.method {
            Method::Revision(revision) => revision.work,
            Method::Renewal(renewal) => renewal.work(),
        }
    }

    /// Puts on the agenda what a revision has done to the tables. Whether it was one.
    fn hand_over(&mut self, agenda: &mut Agenda, world: &mut World) -> bool {
        let Method::Revision(revision) = &mut self.method else { return false };
        std::mem::take(revision).finish(&world.strata.get_mut(self.id).recipe, &mut agenda.changes);
        true
    }

    /// Gives the tables that it leaves behind the facts.
    pub fn stop(mut self, agenda: &mut Agenda, world: &mut World) -> Vec<TableId> {
        self.hand_over(agenda, world);
        members(self.id, world)
    }
}

fn members(id: KeptId, world: &World) -> Vec<TableId> {
    world.strata.get(id).map_or_else(Vec::new, |stratum| stratum.recipe.members().to_vec())
}

/// Whether a watch or another stratum's table depends on it.
fn is_read(id: KeptId, world: &World) -> bool {
    members(id, world).into_iter().any(|member| {
        world.tables.watched.contains(&member)
            || world.tables.readers(member).any(|reader| world.strata.of_member(reader) != Some(id))
    })
}
