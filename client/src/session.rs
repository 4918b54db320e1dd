//! The calls on one session.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use http::{Method, StatusCode};
use tabulog_schemas::{
    Changed, ErrorCode, Explanation, FactFormat, ImportOptions, LoadOptions, Plan, PlanRequest, QueryList,
    QueryRequest, SessionInfo, TableList, Transaction,
};

use crate::error::{Error, Result};
use crate::files::Files;
use crate::lines::{Download, Lines};
use crate::request::{Connection, Request, read_all};
use crate::upload::Upload;

/// A named database on a server. Its reads see every change made through the same [`Client`](crate::Client).
#[derive(Clone)]
pub struct Session {
    connection: Arc<Connection>,
    name: String,
    written: Arc<AtomicU64>,
}

impl Session {
    pub(crate) fn new(connection: Arc<Connection>, name: &str, written: Arc<AtomicU64>) -> Session {
        Session { connection, name: name.to_owned(), written }
    }

    /// Its name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The version that reads wait for: the latest that this client made or was told of.
    pub fn min_version(&self) -> Option<u64> {
        Some(self.written.load(Ordering::Relaxed)).filter(|&version| version > 0)
    }

    /// Makes later reads wait for `version`, such as one that another process wrote.
    pub fn require_version(&self, version: u64) {
        self.written.fetch_max(version, Ordering::Relaxed);
    }

    /// Whether the server has said that other servers share its store, and so may lag behind it.
    pub fn is_shared(&self) -> bool {
        self.connection.shared_store.load(Ordering::Relaxed)
    }

    /// Creates it as a stored session unless it exists. Returns whether it is new.
    pub async fn create(&self) -> Result<bool> {
        let created =
            self.connection.send(self.request(Method::PUT, &[])?).await?.status() == StatusCode::CREATED;
        if created {
            // A server that keeps nothing counts from the start again after a restart.
            self.written.store(0, Ordering::Relaxed);
        }
        Ok(created)
    }

    /// Its version, rule sets, predicates and memory.
    pub async fn describe(&self) -> Result<SessionInfo> {
        self.connection.fetch(self.read(&[])?).await
    }

    /// Drops it with all its rules and facts.
    pub async fn delete(&self) -> Result<()> {
        self.connection.send(self.request(Method::DELETE, &[])?).await.map(drop)
    }

    /// Adds or replaces the rule set `set`.
    pub async fn put_rules(&self, set: &str, text: impl Into<Upload>) -> Result<Changed> {
        self.change(self.request(Method::PUT, &["rules", set])?.body(text.into())).await
    }

    /// The text of the rule set `set`.
    pub async fn rules(&self, set: &str) -> Result<String> {
        let bytes = read_all(self.connection.send(self.read(&["rules", set])?).await?).await?;
        String::from_utf8(bytes.into()).map_err(|error| Error::Protocol(error.to_string()))
    }

    /// Removes the rule set `set`.
    pub async fn delete_rules(&self, set: &str) -> Result<Changed> {
        self.change(self.request(Method::DELETE, &["rules", set])?).await
    }

    /// Adds the facts of a file to `relation`.
    pub async fn add_facts(&self, relation: &str, file: Upload, options: &ImportOptions) -> Result<Changed> {
        self.change(self.request(Method::POST, &["facts", relation])?.query(options).body(file)).await
    }

    /// Makes the facts of a file the only loaded facts of `relation`.
    pub async fn replace_facts(
        &self,
        relation: &str,
        file: Upload,
        options: &ImportOptions,
    ) -> Result<Changed> {
        self.change(self.request(Method::PUT, &["facts", relation])?.query(options).body(file)).await
    }

    /// Loads rule files and fact files as one change, all or none. A server that is too old for that
    /// fails with `not_found`.
    pub async fn load(&self, files: Files, options: &LoadOptions) -> Result<Changed> {
        let (content_type, form) = files.into_form();
        self.change(self.request(Method::POST, &["load"])?.query(options).typed_body(content_type, form))
            .await
    }

    /// Whether the server knows [`Session::load`]. Ask before sending what can be read only once.
    pub async fn can_load(&self) -> Result<bool> {
        match self.connection.send(self.request(Method::OPTIONS, &["load"])?).await {
            Err(error) if error.code() == Some(&ErrorCode::NotFound) => Ok(false),
            // A proxy may refuse the question itself, and then only trying tells.
            Ok(_) | Err(Error::Protocol(_)) => Ok(true),
            Err(error) => Err(error),
        }
    }

    /// The loaded facts of `relation`.
    pub async fn export_facts(&self, relation: &str, format: FactFormat) -> Result<Download> {
        self.download(self.read(&["facts", relation])?.query(&[("format", format)])).await
    }

    /// Removes the loaded facts of `relation`, which stays known.
    pub async fn clear_facts(&self, relation: &str) -> Result<Changed> {
        self.change(self.request(Method::DELETE, &["facts", relation])?).await
    }

    /// Retracts and asserts facts, all or none.
    pub async fn transact(&self, transaction: &Transaction) -> Result<Changed> {
        self.change(self.request(Method::POST, &["transact"])?.json(transaction)).await
    }

    /// Streams the answers of a goal.
    pub async fn query(&self, query: &QueryRequest) -> Result<Lines> {
        Ok(Lines::new(self.connection.send(self.ask("query", query)?).await?.into_body()))
    }

    /// Streams the answers of a goal, and then their changes.
    pub async fn watch(&self, query: &QueryRequest) -> Result<Lines> {
        Ok(Lines::new(self.connection.send(self.ask("watch", query)?).await?.into_body()))
    }

    /// Why a goal holds, or why it does not.
    pub async fn explain(&self, query: &QueryRequest) -> Result<Explanation> {
        self.connection.fetch(self.ask("explain", query)?).await
    }

    /// How a goal would run.
    pub async fn plan(&self, query: &PlanRequest) -> Result<Plan> {
        let mut query = query.clone();
        query.min_version = query.min_version.max(self.min_version());
        self.connection.fetch(self.request(Method::POST, &["plan"])?.json(&query)).await
    }

    /// Its tables.
    pub async fn tables(&self) -> Result<TableList> {
        self.connection.fetch(self.request(Method::GET, &["tables"])?).await
    }

    /// Forgets its tables, which are only a cache.
    pub async fn clear_tables(&self) -> Result<()> {
        self.connection.send(self.request(Method::DELETE, &["tables"])?).await.map(drop)
    }

    /// Its running queries.
    pub async fn queries(&self) -> Result<QueryList> {
        self.connection.fetch(self.request(Method::GET, &["queries"])?).await
    }

    /// Cancels the running query `id`.
    pub async fn cancel(&self, id: &str) -> Result<()> {
        self.connection.send(self.request(Method::DELETE, &["queries", id])?).await.map(drop)
    }

    /// Its rules and facts in portable form.
    pub async fn dump(&self) -> Result<Download> {
        self.download(self.read(&["dump"])?).await
    }

    /// Replaces its rules and facts with those of a dump.
    pub async fn restore(&self, dump: Upload) -> Result<Changed> {
        self.change(self.request(Method::POST, &["restore"])?.body(dump)).await
    }

    fn request(&self, method: Method, below: &[&str]) -> Result<Request> {
        Request::new(method, &[&["sessions", &self.name], below].concat())
    }

    fn read(&self, below: &[&str]) -> Result<Request> {
        Ok(self.request(Method::GET, below)?.query(&[("min_version", self.min_version())]))
    }

    fn ask(&self, route: &str, query: &QueryRequest) -> Result<Request> {
        let mut query = query.clone();
        query.min_version = query.min_version.max(self.min_version());
        Ok(self.request(Method::POST, &[route])?.json(&query))
    }

    async fn change(&self, request: Request) -> Result<Changed> {
        let changed: Changed = self.connection.fetch(request.once()).await?;
        self.require_version(changed.version);
        Ok(changed)
    }

    async fn download(&self, request: Request) -> Result<Download> {
        Ok(Download(self.connection.send(request).await?.into_body()))
    }
}
