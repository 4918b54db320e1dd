//! One watched goal, shared by all who watch it, and the task that serves them.

use std::convert::Infallible;
use std::sync::Arc;

use tabulog_engine::News;
use tabulog_schemas::{Error, ErrorCode, QueryRequest};
use tokio::time::Instant;

use super::audience::{Audience, Watcher};
use super::history::{TopicHistory, lagged, not_kept};
use super::hub::Hub;
use super::lines::LineWriter;
use super::mailbox::{Letter, Mailbox, Unsent};
use super::refresh::{Refresher, TOO_SLOW};
use crate::actor::engine_query;
use crate::error::{Result, internal};
use crate::runtime::{Charge, yield_now};
use crate::settings::milliseconds;
use crate::tuning;

/// Starts a watch at the current version. Run it on the lane of the session's own engine.
pub(crate) async fn watch(hub: Arc<Hub>, mut request: QueryRequest, watcher: Watcher) {
    (request.min_version, request.since) = (None, None);
    let key = serde_json::to_string(&request).expect("a request always serializes");
    hub.advance();
    let known = hub.topics.lock().by_request.get(&key).cloned();
    let mut topic = match known {
        Some(mailbox) => return mailbox.post(Letter::Newcomer(watcher)),
        None => match Topic::new(hub, key, request, watcher.since) {
            Ok(topic) => topic,
            Err(error) => return watcher.out.fail(error),
        },
    };
    topic.mailbox.post(Letter::Newcomer(watcher));
    let Err(reason) = topic.serve().await;
    topic.mailbox.end(&reason);
}

struct Topic {
    hub: Arc<Hub>,
    key: String,
    request: QueryRequest,
    mailbox: Arc<Mailbox>,
    refresher: Refresher,
    /// As the engine counted them when it made the watch.
    rebuilds: u64,
    audience: Audience,
    history: TopicHistory,
}

impl Topic {
    fn new(hub: Arc<Hub>, key: String, request: QueryRequest, since: Option<u64>) -> Result<Topic> {
        let (engine, mailbox) = (&hub.engine, Arc::new(Mailbox::default()));
        // With the lock held, a session that closes either is seen to, or finds the topic.
        let mut topics = hub.topics.lock();
        let version = engine.gate.open_version()?;
        if let Some(since) = since.filter(|&since| since != version) {
            return Err(not_kept(since, version));
        }
        let (watch, rebuilds) = engine.with(|state| {
            let query = engine_query(&engine.context, &mut state.database, &request)?;
            Ok((state.database.watch(&query), state.rebuilds))
        })?;
        topics.by_request.insert(key.clone(), mailbox.clone());
        topics.by_watch.insert(watch, mailbox.clone());
        drop(topics);
        let (audience, history) = (Audience::new(engine.context.clone()), TopicHistory::starting_at(version));
        Ok(Topic {
            hub,
            key,
            request,
            mailbox,
            refresher: Refresher::new(watch),
            rebuilds,
            audience,
            history,
        })
    }

    async fn serve(&mut self) -> Result<Infallible> {
        self.refresh(None, None).await?;
        let (context, mut deserted_at) = (self.hub.engine.context.clone(), None);
        loop {
            for _ in 0..tuning::LETTERS_PER_SLICE {
                self.mailbox.check()?;
                let Some((waited, letter)) = self.mailbox.take() else { break };
                if matches!(letter, Letter::Change { .. })
                    && waited > milliseconds(context.settings.watch_lag_ms)
                {
                    return Err(lagged(TOO_SLOW));
                }
                self.read(letter).await?;
            }
            if !self.mailbox.is_empty() {
                yield_now().await;
            } else if self.audience.is_present() {
                deserted_at = None;
                self.mailbox.bell.notified().await;
            } else {
                // It stays for a while, so that a client that has lost its connection can resume.
                let until = *deserted_at.get_or_insert_with(Instant::now)
                    + milliseconds(context.settings.watch_keep_ms);
                let is_crowded =
                    self.hub.topics.lock().by_request.len() as u64 > context.settings.max_watchers;
                if is_crowded || context.memory.is_over() || Instant::now() >= until {
                    return Err(deserted());
                }
                let _ = tokio::time::timeout_at(until, self.mailbox.bell.notified()).await;
            }
        }
    }

    async fn read(&mut self, letter: Letter) -> Result<()> {
        let (engine, context) = (&*self.hub.engine, &*self.hub.engine.context);
        let writer = LineWriter { engine, request: &self.request, names: &self.refresher.names };
        match letter {
            Letter::Change { from, unsent } => {
                let has_lines = !(unsent.news.removed.is_empty() && unsent.news.added.is_empty());
                let batch = if has_lines { Some(writer.batch(&unsent, "added").await?) } else { None };
                if let Some(batch) = &batch {
                    self.audience.send(batch);
                }
                self.history.add((from, unsent.version), batch, context);
            }
            Letter::Stale { from, hold } => self.refresh(Some(from), Some(hold)).await?,
            Letter::Newcomer(watcher) => self.place(watcher).await,
            Letter::Welcome(watcher, unsent) => {
                let batches = match watcher.since {
                    Some(since) => self.history.after(since, unsent.version, context),
                    None => writer.batch(&unsent, "answer").await.map(|batch| vec![batch]),
                };
                watcher.out.ring_on_hang_up(self.mailbox.bell.clone());
                match batches {
                    Ok(batches) => self.audience.admit(watcher, &self.refresher.names, &batches),
                    // The session was restored while they were encoded.
                    Err(error) if error.code == ErrorCode::Unavailable => {
                        self.mailbox.post(Letter::Newcomer(watcher))
                    }
                    Err(error) => watcher.out.fail(error),
                }
            }
        }
        Ok(())
    }

    /// Puts a newcomer behind all changes up to the current version, with the answers at that.
    async fn place(&self, watcher: Watcher) {
        while !self.hub.advance() {
            yield_now().await;
        }
        let engine = &self.hub.engine;
        let unsent = engine.with(|state| {
            let news: Option<News> = match watcher.since {
                _ if state.rebuilds != self.rebuilds => None,
                Some(_) => state.database.take_news(self.refresher.watch),
                None => state.database.watched_answers(self.refresher.watch),
            };
            Ok(news
                .map(|news| Unsent::new(news, engine.gate.version(), state, engine.context.memory.charge(0))))
        });
        self.mailbox.post(match unsent {
            Ok(Some(unsent)) => Letter::Welcome(watcher, unsent),
            // It is stale, and the letter that says so comes first.
            _ => Letter::Newcomer(watcher),
        });
    }

    /// `from` is the last version whose answers are known, if any are.
    async fn refresh(&mut self, from: Option<u64>, hold: Option<Charge>) -> Result<()> {
        let Topic { hub, request, mailbox, refresher, rebuilds, audience, history, .. } = self;
        let (engine, mut checks) = (&hub.engine, 0);
        let check = || {
            mailbox.check()?;
            engine.with(|state| if state.rebuilds == *rebuilds { Ok(()) } else { Err(internal()) })?;
            checks += 1;
            let is_wanted = checks <= tuning::SLICES_THAT_WRITERS_AWAIT
                || audience.is_present()
                || mailbox.has_newcomers();
            if is_wanted { Ok(()) } else { Err(deserted()) }
        };
        let behind_since = from.map_or(engine.gate.version(), |from| from + 1);
        let run = refresher.refresh((engine, request), behind_since, hold, check).await?;
        match from {
            Some(from) => mailbox.post(engine.with(|state| Ok(hub.letter(refresher.watch, from, state)))?),
            None => *history = TopicHistory::starting_at(run.version),
        }
        Ok(())
    }
}

impl Drop for Topic {
    fn drop(&mut self) {
        // It has no reason after a panic.
        let reason = self.mailbox.check().err().unwrap_or_else(internal);
        self.audience.end(&reason);
        while let Some((_, letter)) = self.mailbox.take() {
            if let Letter::Newcomer(watcher) | Letter::Welcome(watcher, _) = letter {
                watcher.out.fail(reason.clone());
            }
        }
        let (mut topics, watch) = (self.hub.topics.lock(), self.refresher.watch);
        if topics.by_request.get(&self.key).is_some_and(|listed| Arc::ptr_eq(listed, &self.mailbox)) {
            topics.by_request.remove(&self.key);
            topics.by_watch.remove(&watch);
        }
        drop(topics);
        let _ = self.hub.engine.with(|state| {
            if state.rebuilds == self.rebuilds {
                state.database.unwatch(watch);
                self.hub.engine.count_memory(&state.database);
            }
            Ok(())
        });
    }
}

fn deserted() -> Error {
    Error::new(ErrorCode::Cancelled, "the client hung up")
}
