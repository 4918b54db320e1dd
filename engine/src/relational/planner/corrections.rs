//! What running a plan has shown of the planner's estimates.
//!
//! Samples miss correlations between relations. So each operator counts its matches, and a rule that
//! costs far more than expected is planned again with what they have counted.

use hashbrown::HashMap;

/// A literal, and what is bound when it runs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct LiteralUse {
    /// Tells the bodies that are nested in one rule apart.
    pub body: u64,
    pub literal: usize,
    /// A bit for each of its terms that is bound, and the highest for a search by range.
    pub bound: u64,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Observation {
    pub site: LiteralUse,
    /// The matches for one binding that the statistics alone suggest.
    pub expected: f64,
    pub bindings: f64,
    pub matches: f64,
}

impl Observation {
    pub fn new(site: LiteralUse, expected: f64) -> Observation {
        Observation { site, expected, bindings: 0.0, matches: 0.0 }
    }
}

/// Factors rather than counts, so that they stay of use while the relations grow.
#[derive(Default)]
pub(crate) struct Corrections(HashMap<LiteralUse, f64>);

impl Corrections {
    pub fn learn(&mut self, observation: &Observation) {
        let Observation { site, expected, bindings, matches } = *observation;
        // A scan's size is known, and few bindings with few matches show nothing.
        if site.bound != 0 && bindings.max(matches) >= 64.0 {
            self.0.insert(site, (matches + 1.0) / (bindings * expected + 1.0));
        }
    }

    pub fn apply(&self, observation: &Observation) -> f64 {
        observation.expected * self.0.get(&observation.site).copied().unwrap_or(1.0)
    }
}
