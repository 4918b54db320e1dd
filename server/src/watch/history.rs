//! The recent changes of one topic, for watchers that resume.

use std::collections::VecDeque;

use bytes::Bytes;
use tabulog_schemas::{Error, ErrorCode};
use tokio::time::Instant;

use crate::actor::Context;
use crate::encode::Framing;
use crate::error::Result;
use crate::settings::milliseconds;

/// Lines of JSON that lead to the answers at `version`, and end by saying so.
#[derive(Clone)]
pub(super) struct NewsBatch {
    pub version: u64,
    pub lines: Bytes,
}

impl NewsBatch {
    /// Ends `lines`.
    pub fn new(mut lines: Vec<u8>, version: u64, context: &Context) -> NewsBatch {
        Framing::Ndjson.line("version", &version, &mut lines);
        lines.shrink_to_fit();
        NewsBatch { version, lines: context.memory.charged(lines) }
    }
}

struct Step {
    /// The last version with the answers before it. Those of any version between the two were never known.
    from: u64,
    to: u64,
    /// `None` if the answers are the same at both ends.
    batch: Option<NewsBatch>,
    made: Instant,
}

impl Step {
    fn bytes(&self) -> usize {
        size_of::<Step>() + self.batch.as_ref().map_or(0, |batch| batch.lines.len())
    }
}

pub(super) struct TopicHistory {
    /// The first version from which it has all steps.
    start: u64,
    steps: VecDeque<Step>,
    bytes: usize,
}

impl TopicHistory {
    pub fn starting_at(start: u64) -> TopicHistory {
        TopicHistory { start, steps: VecDeque::new(), bytes: 0 }
    }

    pub fn add(&mut self, (from, to): (u64, u64), batch: Option<NewsBatch>, context: &Context) {
        if batch.is_none() && to <= from + 1 {
            return;
        }
        let step = Step { from, to, batch, made: Instant::now() };
        self.bytes += step.bytes();
        self.steps.push_back(step);
        let most = if context.memory.is_over() { 0 } else { context.settings.watch_buffer_bytes() };
        let longest = milliseconds(context.settings.watch_keep_ms);
        while let Some(old) = self.steps.pop_front_if(|old| self.bytes > most || old.made.elapsed() > longest)
        {
            self.bytes -= old.bytes();
            self.start = old.to;
        }
    }

    /// The batches from `since` to `now`, the last version that it has heard of.
    pub fn after(&self, since: u64, now: u64, context: &Context) -> Result<Vec<NewsBatch>> {
        let later = self.steps.range(self.steps.partition_point(|step| step.to <= since)..);
        if !(self.start..=now).contains(&since) || later.clone().next().is_some_and(|step| step.from < since)
        {
            return Err(not_kept(since, now));
        }
        let mut batches: Vec<NewsBatch> = later.filter_map(|step| step.batch.clone()).collect();
        if batches.last().is_none_or(|last| last.version < now) {
            batches.push(NewsBatch::new(Vec::new(), now, context));
        }
        Ok(batches)
    }
}

pub(super) fn lagged(why: &str) -> Error {
    Error::new(ErrorCode::Lagged, format!("the watch fell too far behind: {why}")).with_help("watch again")
}

pub(super) fn not_kept(since: u64, now: u64) -> Error {
    let message = match since > now {
        true => format!("the watch cannot resume from version {since}: the session is only at {now}"),
        false => format!("the changes of this watch since version {since} are not kept"),
    };
    Error::new(ErrorCode::Lagged, message).with_help(
        "watch again without `since`; the server's --watch-keep-ms and --watch-buffer-kb set what is kept",
    )
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::settings::Settings;

    #[tokio::test]
    async fn a_version_whose_answers_were_never_known_is_no_place_to_resume_from() {
        let (context, mut history) = (&Context::new(Settings::default(), true), TopicHistory::starting_at(2));
        history.add((3, 4), Some(NewsBatch::new(Vec::new(), 4, context)), context);
        history.add((5, 8), None, context);
        history.add((8, 10), Some(NewsBatch::new(Vec::new(), 10, context)), context);
        let versions =
            |since| Some(history.after(since, 11, context).ok()?.iter().map(|it| it.version).collect());
        let resumable: Vec<(u64, Vec<u64>)> =
            (0..13).filter_map(|since| Some((since, versions(since)?))).collect();
        let [all, two, one] = [vec![4, 10, 11], vec![10, 11], vec![11]];
        let expected = [(2, &all), (3, &all), (4, &two), (5, &two), (8, &two), (10, &one), (11, &one)];
        assert_eq!(resumable, expected.map(|(since, versions)| (since, versions.clone())));
    }
}
