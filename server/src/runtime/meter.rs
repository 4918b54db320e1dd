//! Counts what is in use, such as bytes or requests, against a limit.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use bytes::Bytes;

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

    /// Wraps `bytes` so that they count against the meter until their last user, usually a socket, drops
    /// them.
    pub fn charged(self: &Arc<Meter>, bytes: Vec<u8>) -> Bytes {
        struct Charged {
            bytes: Vec<u8>,
            _charge: Charge,
        }
        impl AsRef<[u8]> for Charged {
            fn as_ref(&self) -> &[u8] {
                &self.bytes
            }
        }
        Bytes::from_owner(Charged { _charge: self.charge(bytes.len()), bytes })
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
    pub fn meter(&self) -> &Arc<Meter> {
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
