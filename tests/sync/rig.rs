//! A database, a server, and the command between them.

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader, Write};
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError, Weak};

use serde_json::{Value, json};
use tempfile::{NamedTempFile, TempDir};

use crate::support::{Api, Postgres, Server, binary, eventually, free_port};

pub const LOGICAL: &str = "-c wal_level=logical -c max_replication_slots=100 -c max_wal_senders=40";

/// Each row as a JSON array, and how often the table has it.
pub type Bag = BTreeMap<String, u64>;

pub struct Rig {
    /// Of the database and of the session.
    pub name: String,
    pub source: String,
    pub session: Api,
    server: Option<Server>,
    address: String,
    store: TempDir,
    pub postgres: Arc<Postgres>,
}

fn test_name() -> String {
    std::thread::current().name().unwrap_or("sync").to_owned()
}

impl Rig {
    /// In a cluster that the tests share for as long as they overlap. `None` if PostgreSQL is not installed.
    pub fn new(schema: &str) -> Option<Rig> {
        static SHARED: Mutex<Weak<Postgres>> = Mutex::new(Weak::new());
        let mut shared = SHARED.lock().unwrap_or_else(PoisonError::into_inner);
        let postgres =
            shared.upgrade().or_else(|| Postgres::start_with(&test_name(), LOGICAL).map(Arc::new))?;
        *shared = Arc::downgrade(&postgres);
        drop(shared);
        Some(Rig::on(postgres, schema))
    }

    /// In a cluster of its own, which it may stop.
    pub fn alone(settings: &str, schema: &str) -> Option<Rig> {
        Some(Rig::on(Arc::new(Postgres::start_with(&test_name(), settings)?), schema))
    }

    fn on(postgres: Arc<Postgres>, schema: &str) -> Rig {
        static RIGS: AtomicU32 = AtomicU32::new(0);
        let name = format!("app{}", RIGS.fetch_add(1, Relaxed));
        let address = format!("127.0.0.1:{}", free_port());
        let mut rig = Rig {
            source: postgres.database(&name),
            session: Api::new(&format!("http://{address}")).session(&name),
            server: None,
            store: TempDir::new().unwrap(),
            name,
            address,
            postgres,
        };
        rig.start_server(&[]);
        rig.sql(schema);
        rig
    }

    pub fn kill_server(&mut self) {
        self.server = None;
    }

    /// On the same port and store as the one before, which it kills.
    pub fn start_server(&mut self, flags: &[&str]) {
        self.kill_server();
        let mut command = Server::command(self.store.path());
        self.server = Some(Server::launch(command.env("TABULOG_LISTEN", &self.address).args(flags)).unwrap());
    }

    pub fn slot(&self) -> String {
        format!("tabulog_{}", self.name)
    }

    /// Runs the statements as one transaction, unless they say otherwise.
    #[track_caller]
    pub fn sql(&self, statements: &str) -> String {
        self.postgres.execute(&self.source, statements)
    }

    /// Runs the statements in a transaction that stays open.
    pub fn begin(&self, statements: &str) -> OpenTransaction {
        let mut psql = self.postgres.command("psql", &["-XAtq", "-v", "ON_ERROR_STOP=1", &self.source]);
        let mut transaction =
            OpenTransaction(psql.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap());
        transaction.run(&format!("BEGIN; {statements}"));
        transaction
    }

    /// How many replication slots and publications the database has.
    pub fn leftovers(&self) -> String {
        self.sql(
            "SELECT (SELECT count(*) FROM pg_replication_slots WHERE database = current_database()),
                (SELECT count(*) FROM pg_publication)",
        )
    }

    #[track_caller]
    pub fn rules(&self, text: &str) {
        self.session.create(&self.name, text);
    }

    /// Starts the command. Its flags are split at spaces.
    pub fn spawn_from(&self, source: &str, flags: &str) -> SyncProcess {
        let output = NamedTempFile::new().unwrap();
        let file = output.reopen().unwrap();
        let process = Command::new(binary())
            .args(["sync", source, "--url", &self.session.url, "--session", &self.name])
            .args(flags.split_whitespace())
            .env_clear()
            .stdin(Stdio::null())
            .stdout(file.try_clone().unwrap())
            .stderr(file)
            .spawn()
            .unwrap();
        SyncProcess { process, output }
    }

    pub fn spawn(&self, flags: &str) -> SyncProcess {
        self.spawn_from(&self.source, flags)
    }

    /// Starts the command, and waits until it follows.
    #[track_caller]
    pub fn follow(&self, flags: &str) -> SyncProcess {
        let mut sync = self.spawn(flags);
        sync.wait_for("following from");
        sync
    }

    /// What a command says that must succeed.
    #[track_caller]
    pub fn run(&self, flags: &str) -> String {
        self.spawn(flags).ends_with(0)
    }

    /// For columns of texts and integers, whose JSON is the same on both sides.
    pub fn table(&self, table: &str) -> Bag {
        let rows = self.sql(&format!(
            r#"SELECT (SELECT json_agg(CASE value::text WHEN 'null' THEN '""' ELSE value END)
                FROM json_each(row_to_json(it))) FROM {table} it"#
        ));
        let mut bag = Bag::new();
        for row in rows.lines() {
            *bag.entry(serde_json::from_str::<Value>(row).unwrap().to_string()).or_default() += 1;
        }
        bag
    }

    /// `None` while the session lacks it.
    pub fn relation(&self, name: &str, arity: usize) -> Option<Bag> {
        // Until it is loaded, `member` is the library's, and has endless answers.
        let described = self.session.get("").json();
        described["predicates"].as_array()?.iter().find(|it| it["name"] == name && it["loaded"] == true)?;
        let columns = Vec::from_iter((0..arity).map(|place| format!("_C{place}"))).join(", ");
        let goal = format!(
            "{name}({columns}), Row = [{columns}], (sync_copies({name}, Row, Count) -> true ; Count = 1)"
        );
        let reply = self.session.post("query", json!({"goal": goal}));
        let count_and_row = |answer: String| {
            let (count, row) = answer.split_once(' ').unwrap();
            (row.to_owned(), count.parse().unwrap())
        };
        (reply.status == 200).then(|| reply.answers().into_iter().map(count_and_row).collect())
    }

    /// Waits until the relation has the rows of the table of the same name.
    #[track_caller]
    pub fn catches_up(&self, table: &str) {
        let columns = "SELECT count(*) FROM pg_attribute WHERE attnum > 0 AND NOT attisdropped AND attrelid";
        let arity = self.sql(&format!("{columns} = '{table}'::regclass")).parse().unwrap();
        let wanted = Some(self.table(table));
        let mut last = Difference { wanted: &wanted, found: None };
        eventually(&format!("the session has the rows of {table}"), || {
            last.found = self.relation(table, arity);
            last.found == wanted
        });
    }

    /// Waits until `goal` has just these answers.
    #[track_caller]
    pub fn comes_to(&self, goal: &str, answers: &[&str]) {
        eventually(&format!("{goal} gives {answers:?}"), || {
            let reply = self.session.post("query", json!({"goal": goal}));
            reply.status == 200 && reply.answers() == answers
        });
    }
}

/// Tells what was amiss when a wait fails.
struct Difference<'a> {
    wanted: &'a Option<Bag>,
    found: Option<Bag>,
}

impl Drop for Difference<'_> {
    fn drop(&mut self) {
        let (Some(wanted), Some(found)) = (self.wanted, &self.found) else { return };
        for (side, own, other) in [("table", wanted, found), ("session", found, wanted)] {
            for (row, count) in own.iter().filter(|&(row, count)| other.get(row) != Some(count)).take(10) {
                eprintln!("only the {side} has {count} of {row:.200}");
            }
        }
    }
}

pub struct OpenTransaction(Child);

impl OpenTransaction {
    fn run(&mut self, statements: &str) {
        writeln!(self.0.stdin.as_mut().unwrap(), "{statements}; SELECT 'done';").unwrap();
        let mut lines = BufReader::new(self.0.stdout.as_mut().unwrap()).lines();
        assert!(lines.any(|line| line.unwrap() == "done"), "psql failed on {statements}");
    }

    pub fn end(mut self, statements: &str) {
        self.run(statements);
    }
}

impl Drop for OpenTransaction {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// Dropping it kills it with SIGKILL.
pub struct SyncProcess {
    process: Child,
    output: NamedTempFile,
}

impl SyncProcess {
    pub fn said(&self) -> String {
        std::fs::read_to_string(&self.output).unwrap()
    }

    /// How often it has set out to copy. A copy would hide that it had followed wrongly.
    pub fn copies(&self) -> usize {
        self.said().matches("copying").count()
    }

    pub fn is_running(&mut self) -> bool {
        self.process.try_wait().unwrap().is_none()
    }

    #[track_caller]
    pub fn wait_for(&mut self, text: &str) {
        eventually(&format!("sync says {text:?}"), || !self.is_running() || self.said().contains(text));
        assert_says(&self.said(), text);
    }

    pub fn signal(&self, name: &str) {
        let kill = format!("kill -{name} {}", self.process.id());
        assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
    }

    /// Waits for its end, and gives all that it said.
    #[track_caller]
    pub fn ends_with(mut self, status: i32) -> String {
        eventually("sync ends", || !self.is_running());
        assert_eq!(self.process.wait().unwrap().code(), Some(status));
        self.said()
    }
}

impl Drop for SyncProcess {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
        // The harness shows it only for a test that fails.
        self.said().lines().for_each(|line| eprintln!("sync: {line:.400}"));
    }
}

#[track_caller]
pub fn assert_says(said: &str, text: &str) {
    assert!(said.contains(text), "{text:?} is not in:\n{said}");
}
