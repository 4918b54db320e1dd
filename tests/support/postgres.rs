//! A PostgreSQL cluster of a test's own, on loopback.

use std::net::TcpListener;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::atomic::{AtomicU16, Ordering::Relaxed};

use tempfile::TempDir;

/// PostgreSQL refuses to run as root.
const NOBODY: u32 = 65_534;

pub struct Postgres {
    programs: PathBuf,
    directory: TempDir,
    user: Option<u32>,
    pub port: u16,
}

/// Below the ports that the system hands out, so that it is still free after a restart. No two
/// tests of a process get the same, even while one has its cluster stopped.
pub fn free_port() -> u16 {
    static TAKEN: AtomicU16 = AtomicU16::new(0);
    let first = 15_000 + (std::process::id() % 160) as u16 * 100;
    let is_free = |port: &u16| TcpListener::bind(("127.0.0.1", *port)).is_ok();
    std::iter::repeat_with(|| first + TAKEN.fetch_add(1, Relaxed)).find(is_free).unwrap()
}

impl Postgres {
    /// `None`, after saying that `test` is left out, if PostgreSQL is not installed.
    pub fn start(test: &str) -> Option<Postgres> {
        Postgres::start_with(test, "")
    }

    /// As `start`, with the settings that `resume` takes.
    pub fn start_with(test: &str, settings: &str) -> Option<Postgres> {
        let Some(programs) = find_programs() else {
            super::leave_out_unless_required(test, "PostgreSQL");
            return None;
        };
        let postgres = Postgres::without_data(programs);
        postgres.run(
            "initdb",
            &["-D", "data", "-U", "tabulog", "-A", "trust", "-E", "UTF8", "--no-locale", "--no-sync"],
        );
        postgres.resume(settings);
        Some(postgres)
    }

    fn without_data(programs: PathBuf) -> Postgres {
        let directory = TempDir::new().unwrap();
        let user = (directory.path().metadata().unwrap().uid() == 0).then_some(NOBODY);
        std::os::unix::fs::chown(&directory, user, user).unwrap();
        Postgres { programs, directory, user, port: free_port() }
    }

    /// A second cluster, which streams this one's changes.
    pub fn standby(&self) -> Postgres {
        let standby = Postgres::without_data(self.programs.clone());
        standby.follow(self);
        standby
    }

    /// Starts a stopped cluster afresh as a standby of `primary`.
    pub fn follow(&self, primary: &Postgres) {
        let _ = std::fs::remove_dir_all(self.directory.path().join("data"));
        self.run("pg_basebackup", &["-D", "data", "-R", "-c", "fast", "--no-sync", "-d", &primary.url("")]);
        self.resume("");
    }

    /// Makes a standby miss all further changes of its primary.
    pub fn fall_behind(&self) {
        self.crash();
        self.resume("-c primary_conninfo=''");
    }

    pub fn promote(&self) {
        self.run("pg_ctl", &["promote", "-D", "data"]);
    }

    pub fn url(&self, database: &str) -> String {
        format!("postgres://tabulog@127.0.0.1:{}/{database}", self.port)
    }

    /// A URL with this cluster as its first host, and `other` as its second.
    pub fn url_with(&self, other: &Postgres, database: &str) -> String {
        format!("postgres://tabulog@127.0.0.1:{},127.0.0.1:{}/{database}", self.port, other.port)
    }

    /// The URL of a new, empty database.
    pub fn database(&self, name: &str) -> String {
        self.execute(&self.url("postgres"), &format!("CREATE DATABASE {name}"));
        self.url(name)
    }

    /// Returns the rows, one on each line.
    #[track_caller]
    pub fn execute(&self, url: &str, sql: &str) -> String {
        self.run("psql", &["-XAtq", "-c", sql, url])
    }

    /// Keeps the servers that log in as `role` out, or lets them in again.
    pub fn admit(&self, role: &str, is_admitted: bool) {
        let url = self.url("postgres");
        self.execute(&url, &format!("ALTER ROLE {role} {}", if is_admitted { "LOGIN" } else { "NOLOGIN" }));
        if !is_admitted {
            let end = "SELECT pg_terminate_backend(pid, 10000) FROM pg_stat_activity WHERE usename";
            super::eventually("its connections end", || {
                self.execute(&url, &format!("{end} = '{role}'")).is_empty()
            });
        }
    }

    /// Takes a backup of a database, which replaces the one before.
    pub fn back_up(&self, url: &str) {
        self.run("pg_dump", &["--format=custom", "--no-sync", "--file=backup", url]);
    }

    pub fn restore(&self, url: &str, flags: &[&str]) {
        let arguments = [flags, &["--exit-on-error", "--dbname", url, "backup"]].concat();
        super::eventually("the restore wins its locks from the servers", || {
            let output = self.command("pg_restore", &arguments).output().unwrap();
            let said = String::from_utf8_lossy(&output.stderr);
            assert!(output.status.success() || said.contains("deadlock detected"), "{said}");
            output.status.success()
        });
    }

    /// Stops it as a crash would.
    pub fn crash(&self) {
        self.run("pg_ctl", &["stop", "-D", "data", "-m", "immediate"]);
    }

    /// Starts it, with further `-c name=value` settings. Only its processes ever crash, and not
    /// the machine, so it loses nothing by not syncing.
    pub fn resume(&self, settings: &str) {
        let options =
            format!("-h 127.0.0.1 -p {} -k '' -c shared_buffers=16MB -c fsync=off {settings}", self.port);
        self.run("pg_ctl", &["start", "-D", "data", "-l", "log", "-o", &options]);
    }

    /// Puts a file that only PostgreSQL may read among its data.
    pub fn install(&self, name: &str, text: &str) {
        let path = self.directory.path().join("data").join(name);
        std::fs::write(&path, text).unwrap();
        std::fs::set_permissions(&path, PermissionsExt::from_mode(0o600)).unwrap();
        std::os::unix::fs::chown(&path, self.user, self.user).unwrap();
    }

    pub fn log(&self) -> String {
        std::fs::read_to_string(self.directory.path().join("log")).unwrap_or_default()
    }

    /// The path of one of PostgreSQL's programs.
    pub fn program(name: &str) -> PathBuf {
        find_programs().expect("PostgreSQL is installed").join(name)
    }

    /// Runs in the cluster's directory, as its owner. `program` is PostgreSQL's own, or a whole path.
    pub fn command(&self, program: &str, arguments: &[&str]) -> Command {
        let mut command = Command::new(self.programs.join(program));
        command.args(arguments).current_dir(&self.directory).env_clear().env("PATH", "/usr/bin:/bin");
        if let Some(user) = self.user {
            command.uid(user).gid(user);
        }
        command
    }

    #[track_caller]
    pub fn run(&self, program: &str, arguments: &[&str]) -> String {
        let output = self.command(program, arguments).output().unwrap();
        assert!(
            output.status.success(),
            "{program}: {}{}",
            String::from_utf8_lossy(&output.stderr),
            self.log()
        );
        String::from_utf8(output.stdout).unwrap().trim_end().to_owned()
    }
}

impl Drop for Postgres {
    fn drop(&mut self) {
        let _ = self.command("pg_ctl", &["stop", "-D", "data", "-m", "immediate"]).output();
    }
}

/// Debian keeps the programs off the `PATH`.
fn find_programs() -> Option<PathBuf> {
    let debian = Path::new("/usr/lib/postgresql")
        .read_dir()
        .into_iter()
        .flatten()
        .flatten()
        .map(|entry| entry.path().join("bin"));
    let path = std::env::var_os("PATH").unwrap_or_default();
    let has_all = |directory: &PathBuf| {
        ["initdb", "pg_ctl", "psql"].iter().all(|program| directory.join(program).exists())
    };
    debian.chain(std::env::split_paths(&path)).find(has_all)
}
