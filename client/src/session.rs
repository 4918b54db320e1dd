//! The calls on one session.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use http::{Method, StatusCode};
use tabulog_schemas::{
    Changed, ErrorCode, Explanation, ExportOptions, FactFormat, ImportOptions, LoadOptions, OutputOptions,
    Plan, PlanRequest, QueryList, QueryRequest, SessionInfo, TableList, Transaction,
};

use crate::download::{Download, End};
use crate::error::{Error, Result};
use crate::files::Files;
use crate::lines::Lines;
use crate::outputs::Outputs;
use crate::request::{Connection, Request, random_token};
use crate::upload::Upload;

/// Asks the server to end an export with a line of our choice.
const END_MARK: &str = "tabulog-end-mark";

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
        let bytes = self.connection.send(self.read(&["rules", set])?).await?.into_body().read_all().await?;
        String::from_utf8(bytes).map_err(|error| Error::Protocol(error.to_string()))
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
        let request = self.request(Method::POST, &["load"])?.query(options);
        self.change(request.header("content-type", content_type).body(form)).await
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
        let mut options = ExportOptions::default();
        options.format = Some(format);
        self.export_facts_with(relation, &options).await
    }

    /// As [`Session::export_facts`], with more options.
    pub async fn export_facts_with(&self, relation: &str, options: &ExportOptions) -> Result<Download> {
        let mut options = options.clone();
        let mark = random_token();
        options.min_version = options.min_version.max(self.min_version());
        let request = self.request(Method::GET, &["facts", relation])?.query(&options);
        let reply = self.connection.send(request.header(END_MARK, &mark)).await?;
        let end = match options.format {
            _ if reply.headers().contains_key(END_MARK) => End::of_line(&mark),
            Some(FactFormat::Json) => End::of_array(),
            // The server is too old to mark the end.
            _ => End::Unchecked,
        };
        Ok(Download::new(reply.into_body(), end))
    }

    /// Removes the loaded facts of `relation`, which stays known.
    pub async fn clear_facts(&self, relation: &str) -> Result<Changed> {
        self.change(self.request(Method::DELETE, &["facts", relation])?).await
    }

    /// Drops `relation`: its loaded facts, its arity and the names of its columns.
    pub async fn drop_relation(&self, relation: &str) -> Result<Changed> {
        let mut transaction = Transaction::default();
        transaction.drop.push(relation.to_owned());
        self.transact(&transaction).await
    }

    /// Retracts and asserts facts, all or none.
    pub async fn transact(&self, transaction: &Transaction) -> Result<Changed> {
        self.change(self.request(Method::POST, &["transact"])?.json(transaction)).await
    }

    /// Streams the answers of a goal.
    pub async fn query(&self, query: &QueryRequest) -> Result<Lines> {
        Ok(Lines::new(self.connection.send(self.ask("query", query)?).await?.into_body()))
    }

    /// The answers of a goal as a file of [`FactFormat::Parquet`] or [`FactFormat::Arrow`].
    pub async fn query_as(&self, query: &QueryRequest, format: FactFormat) -> Result<Download> {
        let content_type = match format {
            FactFormat::Parquet => "application/vnd.apache.parquet",
            FactFormat::Arrow => "application/vnd.apache.arrow.stream",
            _ => return Err(Error::Invalid("answers come as a file only in Parquet or Arrow".into())),
        };
        let mark = random_token();
        let request = self.ask("query", query)?.header("accept", content_type).header(END_MARK, &mark);
        let reply = self.connection.send(request).await?;
        if reply.headers().get("content-type").is_none_or(|given| given != content_type) {
            return Err(Error::Invalid(format!("the server is too old to answer in {content_type}")));
        }
        let end = if reply.headers().contains_key(END_MARK) { End::of_line(&mark) } else { End::Unchecked };
        Ok(Download::new(reply.into_body(), end))
    }

    /// Streams the answers of a goal, and then their changes.
    pub async fn watch(&self, query: &QueryRequest) -> Result<Lines> {
        // The timeout of a watch is for each evaluation, and says nothing of when a reply must come.
        let request = self.request(Method::POST, &["watch"])?.json(&self.after_writes(query));
        let mut body = self.connection.send(request).await?.into_body();
        body.patience = body.patience.with_keep_alives();
        Ok(Lines::new(body))
    }

    /// Why a goal holds, or why it does not.
    pub async fn explain(&self, query: &QueryRequest) -> Result<Explanation> {
        self.connection.fetch(self.ask("explain", query)?).await
    }

    /// How a goal would run.
    pub async fn plan(&self, query: &PlanRequest) -> Result<Plan> {
        let mut query = query.clone();
        query.min_version = query.min_version.max(self.min_version());
        self.connection
            .fetch(self.request(Method::POST, &["plan"])?.timed_json(&query, query.timeout_ms))
            .await
    }

    /// Streams what its programs in Soufflé's language write.
    pub async fn outputs(&self, options: &OutputOptions) -> Result<Outputs> {
        let mut options = options.clone();
        options.min_version = options.min_version.max(self.min_version());
        let request = self.request(Method::GET, &["outputs"])?.query(&options);
        Ok(Outputs::new(self.connection.send(request).await?.into_body()))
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
        Ok(Download::new(self.connection.send(self.read(&["dump"])?).await?.into_body(), End::of_dump()))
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
        Ok(self.request(Method::POST, &[route])?.timed_json(&self.after_writes(query), query.timeout_ms))
    }

    /// The query, set to wait for what this client has written.
    fn after_writes(&self, query: &QueryRequest) -> QueryRequest {
        let mut query = query.clone();
        query.min_version = query.min_version.max(self.min_version());
        query
    }

    async fn change(&self, request: Request) -> Result<Changed> {
        let changed: Changed = self.connection.fetch(request.once()).await?;
        self.require_version(changed.version);
        Ok(changed)
    }
}
