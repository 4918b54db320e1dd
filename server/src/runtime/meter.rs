//! Counts what is in use, such as bytes or requests, against a limit.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// The sum of the charges that are alive.
pub(crate) struct Meter {
    used: AtomicUsize,
    limit: usize,
}

impl Meter {
    pub fn new(limit: usize) -> Arc<Meter> {
        Arc::new(Meter { used: AtomicUsize::new(0), limit })
    }

    pub fn used(&self) -> usize {
        self.used.load(Relaxed)
    }

    pub fn limit(&self) -> usize {
        self.limit
    }

    pub fn is_over(&self) -> bool {
        self.used() > self.limit
    }

    /// A charge of `amount`, whether it fits or not.
    pub fn charge(self: &Arc<Meter>, amount: usize) -> Charge {
        self.used.fetch_add(amount, Relaxed);
        Charge { meter: self.clone(), amount: AtomicUsize::new(amount) }
    }

    /// A charge of one, if it fits.
    pub fn admit(self: &Arc<Meter>) -> Option<Charge> {
        self.used.fetch_update(Relaxed, Relaxed, |used| (used < self.limit).then_some(used + 1)).ok()?;
        Some(Charge { meter: self.clone(), amount: AtomicUsize::new(1) })
    }
}

/// A part of a meter's sum, given back when dropped.
pub(crate) struct Charge {
    meter: Arc<Meter>,
    amount: AtomicUsize,
}

impl Charge {
    pub fn meter(&self) -> &Meter {
        &self.meter
    }

    pub fn amount(&self) -> usize {
        self.amount.load(Relaxed)
    }

    pub fn set(&self, amount: usize) {
        let before = self.amount.swap(amount, Relaxed);
        if amount != before {
            self.meter.used.fetch_add(amount.wrapping_sub(before), Relaxed);
        }
    }
}

impl Drop for Charge {
    fn drop(&mut self) {
        self.set(0);
    }
}
