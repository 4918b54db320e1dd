//! The follower that serves watchers. After each change it asks every watched goal again, which
//! is cheap because the engine keeps its tables current, and sends the difference.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use tabulog_engine::Answers;
use tabulog_schemas::{Error, ErrorCode, QueryRequest};
use tokio::time::Instant;

use super::feed::{Feed, Item, lagged};
use super::topic::{Snapshot, Topic, Watcher};
use crate::actor::{Deadline, Run, memory_limit};
use crate::encode::RowEncoder;
use crate::error::Result;
use crate::runtime::yield_now;
use crate::settings::milliseconds;
use crate::tuning;

const TOO_SLOW: &str = "changes come faster than its goal can be evaluated";

pub(super) fn start(feed: Arc<Feed>) {
    feed.engine.lane.clone().spawn(async move {
        let mut watches = Watches { feed, topics: BTreeMap::new(), counted: 0, last_shed: Instant::now() };
        let Err(reason) = watches.serve().await;
        watches.end(&reason);
    });
}

struct Watches {
    feed: Arc<Feed>,
    topics: BTreeMap<String, Topic>,
    /// How many watchers this follower has added to the metric `watchers`.
    counted: i64,
    last_shed: Instant,
}

impl Watches {
    async fn serve(&mut self) -> Result<std::convert::Infallible> {
        loop {
            match self.feed.next(tuning::WATCHER_CHECK_INTERVAL).await? {
                Some(Item::Watcher(watcher)) => self.join(*watcher).await,
                Some(Item::Change(entry)) => {
                    self.feed.apply(&entry).await?;
                    self.refresh().await;
                }
                None => {}
            }
            self.shed();
            self.topics.values_mut().for_each(Topic::forget_those_who_left);
            self.topics.retain(|_, topic| topic.subscribers() > 0);
            self.count(self.topics.values().map(Topic::subscribers).sum());
            if self.topics.is_empty() {
                self.feed.retire();
            }
        }
    }

    async fn join(&mut self, watcher: Watcher) {
        let key = watcher.key();
        if !self.topics.contains_key(&key) {
            let known = match evaluate(&self.feed, &watcher.request, || watcher.out.is_hung_up()).await {
                Ok(known) => known,
                Err(error) => {
                    watcher.out.fail(error);
                    return;
                }
            };
            self.topics.insert(key.clone(), Topic::new(&watcher, known, &self.feed.engine.context));
        }
        self.topics.get_mut(&key).expect("found or just made").subscribe(watcher);
    }

    async fn refresh(&mut self) {
        let buffer = (self.feed.engine.context.settings.watch_buffer_kb as usize).saturating_mul(1024);
        for (key, mut topic) in std::mem::take(&mut self.topics) {
            let started = Instant::now();
            match evaluate(&self.feed, &topic.request, || topic.is_deserted()).await {
                Ok(now) => {
                    topic.update(now, buffer, || lagged("the client does not read fast enough"));
                    topic.spent += started.elapsed();
                    self.topics.insert(key, topic);
                }
                Err(error) => topic.end(&error),
            }
            yield_now().await;
        }
    }

    /// While the follower is too far behind, ends the costliest topic now and then, so that the
    /// cheap ones can catch up.
    fn shed(&mut self) {
        let lag = self.feed.lag();
        let limit = milliseconds(self.feed.engine.context.settings.watch_lag_ms);
        if lag.is_zero() {
            for topic in self.topics.values_mut() {
                topic.spent = Duration::ZERO;
            }
        } else if lag > limit && self.last_shed.elapsed() > limit / tuning::WATCHES_ENDED_PER_LAG_LIMIT {
            self.last_shed = Instant::now();
            let costliest =
                self.topics.iter().max_by_key(|(_, topic)| topic.spent).map(|(key, _)| key.clone());
            if let Some(topic) = costliest.and_then(|key| self.topics.remove(&key)) {
                topic.end(&lagged(TOO_SLOW));
            }
        }
    }

    fn count(&mut self, watchers: usize) {
        let before = std::mem::replace(&mut self.counted, watchers as i64);
        self.feed.engine.context.metrics.watchers.add(self.counted - before);
    }

    fn end(&mut self, reason: &Error) {
        self.feed.close(reason.clone());
        self.count(0);
        for topic in std::mem::take(&mut self.topics).into_values() {
            topic.end(reason);
        }
        while let Some(item) = self.feed.pop() {
            if let Item::Watcher(watcher) = item {
                watcher.out.fail(reason.clone());
            }
        }
    }
}

impl Drop for Watches {
    /// After a panic, so that the session does not go on feeding a follower that is gone.
    fn drop(&mut self) {
        self.end(&crate::error::internal());
    }
}

/// All answers of `request` at the follower's version.
async fn evaluate(feed: &Feed, request: &QueryRequest, is_unwanted: impl Fn() -> bool) -> Result<Snapshot> {
    let settings = &feed.engine.context.settings;
    let limits = feed.engine.options.limits;
    let mut run = Run::start(&feed.engine, request, Deadline::new(request.timeout_ms, settings))?;
    let names = run.with(|database, query| Ok(database.variables(*query).to_vec()))?;
    let mut encoder = RowEncoder::named(&names, ["", "\n"], request.terms.into(), limits.term_bytes);
    let mut answers = Answers::default();
    let mut lines = Vec::new();
    let memory = feed.engine.context.memory.charge(0);
    let memory_limit = memory_limit(request, settings);
    loop {
        let done = run.step(&mut answers)?;
        let mut rows = answers.iter();
        loop {
            let enough = lines.len() + tuning::CHUNK_BYTES;
            let pin = run.with(|database, _| {
                Ok(encoder.fill(database.terms(), &mut rows, &mut lines, enough)?.then(|| database.pin()))
            })?;
            let bytes = lines.len() + encoder.held_bytes();
            memory.set(bytes);
            if bytes > memory_limit || (bytes > tuning::CHUNK_BYTES && memory.meter().is_over()) {
                return Err(Error::new(
                    ErrorCode::MemoryLimit,
                    "the answers to watch do not fit the memory limit",
                ));
            }
            let Some(_pin) = pin else { break };
            run.pause().await?;
        }
        if done.is_some() {
            return Ok(Snapshot { version: run.version, names, lines });
        }
        run.pause().await?;
        if is_unwanted() {
            return Err(Error::new(ErrorCode::Cancelled, "the client hung up"));
        }
        if run.elapsed().min(feed.lag()) > milliseconds(settings.watch_lag_ms) {
            return Err(lagged(TOO_SLOW));
        }
    }
}
