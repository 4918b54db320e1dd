//! When to try again, and when to say so.

use std::time::Duration;

use tabulog_client::report;
use tabulog_client::schemas::{Error, ErrorCode};
use tokio::time::Instant;

use crate::tuning;

/// A run of failures. Start a new one after a success.
#[derive(Default)]
pub(crate) struct Retry {
    pause: Duration,
    reported: Option<(String, Instant)>,
}

impl Retry {
    pub fn next_pause(&mut self) -> Duration {
        self.pause = (self.pause * 2).clamp(tuning::FIRST_PAUSE, tuning::LONGEST_PAUSE);
        self.pause
    }

    /// Prints `error`, unless it has just done so. Gives whether it did.
    pub fn report(&mut self, error: &Error) -> bool {
        // A constraint's message has answers, which may differ each time.
        let subject = error.constraint.as_ref().unwrap_or(&error.message);
        let is_repeat =
            |(last, at): &(String, Instant)| last == subject && at.elapsed() < tuning::REPEAT_INTERVAL;
        let is_new = !self.reported.as_ref().is_some_and(is_repeat);
        if is_new {
            report::error(error);
            self.reported = Some((subject.clone(), Instant::now()));
        }
        is_new
    }

    /// For rows that the server has refused, in an attempt that took `time`. Gives the pause before the next.
    pub fn after_refusal(&mut self, mut error: Error, time: Duration) -> Duration {
        if error.code == ErrorCode::Constraint {
            error.help = Some("correct the rows in PostgreSQL, or change or remove the constraint".into());
        }
        if self.report(&error) {
            report::note(
                "the session stays as it is and nothing is skipped; sync goes on once the server takes the rows",
            );
        }
        self.next_pause().max(time * tuning::REFUSED_PAUSE_FACTOR)
    }

    pub fn has_reported(&self) -> bool {
        self.reported.is_some()
    }
}
