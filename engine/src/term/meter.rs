//! Counting the work on terms.

/// The steps that walks have reported, and an alarm that someone may have set on them. `S` is the store.
pub(super) struct Meter<S> {
    pub steps: usize,
    /// The most bytes that a step has said it will build, since that was last asked.
    pub announced: usize,
    rings_at: usize,
    interval: usize,
    alarm: fn(&mut S),
}

impl<S> Default for Meter<S> {
    fn default() -> Self {
        Meter { steps: 0, announced: 0, rings_at: usize::MAX, interval: 0, alarm: |_| () }
    }
}

impl<S> Meter<S> {
    /// Gives the alarm if it is due.
    #[inline]
    pub fn add(&mut self, steps: usize) -> Option<fn(&mut S)> {
        self.steps += steps;
        (self.steps >= self.rings_at).then(|| {
            self.rings_at = self.steps + self.interval;
            self.alarm
        })
    }

    #[inline]
    pub fn set_alarm(&mut self, interval: usize, alarm: fn(&mut S)) {
        self.rings_at = self.steps + interval;
        self.interval = interval;
        self.alarm = alarm;
    }

    #[inline]
    pub fn clear_alarm(&mut self) {
        self.rings_at = usize::MAX;
    }
}
