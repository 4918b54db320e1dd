//! A client of one watch, which knows only what the news has told it.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use tabulog_engine::{Answers, Database, Edit, Error, News, Progress, Query, Truth, Value, View, WatchId};

use crate::support::{Row, render, written};

pub struct Watcher {
    pub id: WatchId,
    pub query: Query,
    pub variables: Vec<String>,
    /// How often the watch has been stale since it began.
    pub refreshes: usize,
    /// As text, since values do not outlast a collection.
    known: BTreeMap<String, Truth>,
    is_stale: bool,
}

impl Watcher {
    pub fn start(database: &mut Database, query: Query) -> Result<Watcher, Error> {
        let (id, variables, known) = (database.watch(&query), Vec::new(), BTreeMap::new());
        let mut watcher = Watcher { id, query, variables, refreshes: 0, known, is_stale: false };
        watcher.refresh(database)?;
        let all = database.watched_answers(id).expect("it has just been refreshed");
        watcher.hear(&all, database);
        Ok(watcher)
    }

    /// Tells each of them its news, if the database says that it has any.
    pub fn catch_up(watchers: &mut [Watcher], database: &mut Database) -> Result<(), Error> {
        let touched: BTreeSet<WatchId> = database.take_touched_watches().into_iter().collect();
        for watcher in watchers.iter_mut() {
            watcher.is_stale |= touched.contains(&watcher.id);
        }
        for watcher in watchers.iter_mut().filter(|watcher| watcher.is_stale) {
            let news = match database.take_news(watcher.id) {
                Some(news) => news,
                None => {
                    watcher.refreshes += 1;
                    watcher.refresh(database)?;
                    database.take_news(watcher.id).expect("it has just been refreshed")
                }
            };
            watcher.hear(&news, database);
            watcher.is_stale = false;
        }
        Ok(())
    }

    fn refresh(&mut self, database: &mut Database) -> Result<(), Error> {
        let (query, mut answers) = (database.refresh(self.id)?, Answers::default());
        self.variables = database.variables(query).to_vec();
        while database.step(query, &mut answers)? == Progress::Running {
            assert!(answers.is_empty(), "a refresh gives no answers");
        }
        Ok(())
    }

    fn hear(&mut self, news: &News, database: &Database) {
        let text = |row: &[Value]| {
            let values: String =
                row.iter().map(|&it| format!(", ({})", written(database.terms(), it))).collect();
            format!("row(row{values})")
        };
        let goal = &self.query.goal;
        for (row, truth) in news.removed.iter() {
            assert!(
                !news.added.iter().any(|added| added == (row, truth)),
                "{goal}: {} is no news",
                text(row)
            );
            assert_eq!(self.known.remove(&text(row)), Some(truth), "{goal}: {} is removed", text(row));
        }
        for (row, truth) in news.added.iter() {
            assert_eq!(self.known.insert(text(row), truth), None, "{goal}: {} is added", text(row));
        }
    }

    pub fn rows(&self, database: &mut Database) -> Vec<Row> {
        let row = |(text, &truth): (&String, &Truth)| {
            let term = database.terms_mut().read(text).unwrap();
            let View::Compound(_, values) = database.terms().view(term) else { unreachable!("it is a row") };
            (values[1..].to_vec(), truth)
        };
        self.known.iter().map(row).collect()
    }

    /// As `ask` gives them.
    pub fn answers(&self, database: &mut Database) -> Vec<String> {
        let rows = self.rows(database);
        let mut answers: Vec<_> =
            rows.iter().map(|row| render(database.terms(), &self.variables, row)).collect();
        answers.sort();
        answers
    }
}

/// Commits, and does some, all or none of the work of following. Whoever comes next does the rest.
pub fn commit(database: &mut Database, edits: Vec<Edit>, rng: &mut Rng) -> Result<(), Error> {
    let change = database.prepare(edits)?;
    database.commit_in_slices(change);
    for _ in 0..[0, 1, 3, 10, 40, usize::MAX][rng.usize(..6)] {
        if database.follow_commit() {
            break;
        }
    }
    Ok(())
}
