//! The strategies, one paper in each file. They all give the same answers.

mod linear;
mod retroactive;
mod scheduling;
mod subsumption;

pub(super) use linear::{Rerun, Rounds};
pub(super) use retroactive::SharedAnswers;
pub(super) use scheduling::Policy;
pub(super) use subsumption::Directory;

use crate::strategy::Scheduling;

pub(super) struct Strategy {
    pub policy: Policy,
    /// If clauses are run again in place of consumers being resumed.
    pub rounds: Option<Rounds>,
    pub shared_answers: SharedAnswers,
}

impl Strategy {
    pub fn new(scheduling: Scheduling) -> Strategy {
        let (policy, rounds) = match scheduling {
            Scheduling::Auto => (scheduling::AUTO, None),
            Scheduling::Local => (scheduling::LOCAL, None),
            Scheduling::Batched => (scheduling::BATCHED, None),
            Scheduling::SingleStack => (scheduling::SINGLE_STACK, None),
            Scheduling::Linear => (linear::POLICY, Some(Rounds::default())),
        };
        Strategy { policy, rounds, shared_answers: SharedAnswers::default() }
    }

    pub fn bytes(&self) -> usize {
        self.shared_answers.bytes() + self.rounds.as_ref().map_or(0, Rounds::bytes)
    }
}
