//! Watching queries.

use super::handle::Database;
use super::query::{Query, QueryId, refuse_assumption};
use super::watches::{News, WatchId};
use crate::error::{Error, ErrorCode, Result};

impl Database {
    /// Starts to watch all answers of a query; its `limit`, `count` and order play no part. The watch is stale until
    /// its first [`Database::refresh`]. From then on it follows each commit, at a cost that goes by what its
    /// answers lose and gain. It turns stale again where that cannot be done, as after a change of rules.
    ///
    /// ```
    /// use tabulog_engine::{Answers, Database, Edit, Progress, Query};
    ///
    /// let mut database = Database::default();
    /// let assert = |database: &mut Database, n| {
    ///     let mut rows = database.rows(1);
    ///     rows.push(&[database.terms_mut().int(n)]);
    ///     database.apply(vec![Edit::Assert("seen".into(), rows)])
    /// };
    /// assert(&mut database, 1)?;
    /// let watch = database.watch(&Query::new("seen(X)"));
    /// let query = database.refresh(watch)?;
    /// while database.step(query, &mut Answers::default())? == Progress::Running {}
    ///
    /// assert(&mut database, 2)?;
    /// assert_eq!(database.take_touched_watches(), [watch]);
    /// assert_eq!(database.take_news(watch).map(|news| news.added.len()), Some(1));
    /// # Ok::<(), tabulog_engine::Error>(())
    /// ```
    pub fn watch(&mut self, query: &Query) -> WatchId {
        self.watches.add(Query {
            limit: None,
            count: false,
            order_by: Vec::new(),
            after: Vec::new(),
            ..query.clone()
        })
    }

    /// Ends a watch. Does nothing if it has ended.
    pub fn unwatch(&mut self, watch: WatchId) {
        // While tables follow a commit, none may vanish under them. Unwatched, this one soon goes by itself.
        if let Some(table) = self.watches.remove(watch) {
            self.world.tables.watched.remove(&table);
            if self.pass.is_none() && self.world.tables.is_table(table) && !self.world.tables.is_listed(table)
            {
                self.world.tables.drop_with_readers(vec![table]);
            }
        }
    }

    /// Starts the query of a stale watch. Step it to its end like any other. It gives no answers: they go to
    /// the watch, which is then stale no longer. If the query fails, the watch stays as it was.
    pub fn refresh(&mut self, watch: WatchId) -> Result<QueryId> {
        let query = self
            .watches
            .query(watch)
            .cloned()
            .ok_or_else(|| Error::new(ErrorCode::NotFound, "the watch has ended"))?;
        refuse_assumption(&query, "watched")?;
        self.start_for(&query, Some(watch))
    }

    /// The watches whose answers have changed or that have turned stale since this was last called. Those of
    /// a commit are among them once it has been followed: see [`Database::commit_in_slices`].
    pub fn take_touched_watches(&mut self) -> Vec<WatchId> {
        if self.pass.is_some() {
            return Vec::new();
        }
        self.watches.note_departures(&mut self.world);
        std::mem::take(&mut self.watches.touched).into_iter().collect()
    }

    /// What the answers of a watch have lost and gained since this was last called, or since its first refresh.
    /// `None` if it is stale, or a commit is still being followed.
    pub fn take_news(&mut self, watch: WatchId) -> Option<News> {
        let pin = self.is_settled().then(|| self.pin())?;
        self.watches.take_news(watch, pin)
    }

    /// All answers that a watch has now, as added ones. `None` as for [`Database::take_news`].
    pub fn watched_answers(&mut self, watch: WatchId) -> Option<News> {
        let pin = self.is_settled().then(|| self.pin())?;
        self.watches.answers(watch, pin, &self.world.tables)
    }

    fn is_settled(&mut self) -> bool {
        if self.pass.is_none() {
            self.watches.note_departures(&mut self.world);
        }
        self.pass.is_none()
    }

    /// Takes over the watches of a database that this one replaces, under the same ids, and ends its own.
    /// They are all stale, and their next news leads from the other's answers to those here.
    pub fn adopt_watches(&mut self, mut old: Database) {
        if self.watches.count() + old.watches.count() == 0 {
            // Ids go on from the other's, so that none is mistaken for one that has ended.
            self.watches = old.watches;
            return;
        }
        for database in [&mut *self, &mut old] {
            database.supersede_queries();
            database.clear_tables();
        }
        self.watches = old.watches;
        self.watches.import(&old.world.terms, &mut self.world.terms);
    }
}
