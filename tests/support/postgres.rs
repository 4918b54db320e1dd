//! A PostgreSQL cluster of a test's own, on loopback.

use std::net::TcpListener;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;

/// PostgreSQL refuses to run as root.
const NOBODY: u32 = 65_534;

pub struct Postgres {
    programs: PathBuf,
    directory: TempDir,
    user: Option<u32>,
    port: u16,
}

impl Postgres {
    /// `None`, after saying that `test` is left out, if PostgreSQL is not installed.
    pub fn start(test: &str) -> Option<Postgres> {
        let Some(programs) = find_programs() else {
            super::leave_out_unless_required(test, "PostgreSQL");
            return None;
        };
        let directory = TempDir::new().unwrap();
        let user = (directory.path().metadata().unwrap().uid() == 0).then_some(NOBODY);
        std::os::unix::fs::chown(&directory, user, user).unwrap();
        // Below the ports that the system hands out, so that it is still free after a restart.
        let is_free = |port: &u16| TcpListener::bind(("127.0.0.1", *port)).is_ok();
        let port = std::iter::repeat_with(|| fastrand::u16(15_000..32_000)).find(is_free).unwrap();
        let postgres = Postgres { programs, directory, user, port };
        postgres.run(
            "initdb",
            &["-D", "data", "-U", "tabulog", "-A", "trust", "-E", "UTF8", "--no-locale", "--no-sync"],
        );
        postgres.resume("");
        Some(postgres)
    }

    /// The URL of a new, empty database.
    pub fn database(&self, name: &str) -> String {
        let url = |name| format!("postgres://tabulog@127.0.0.1:{}/{name}", self.port);
        self.execute(&url("postgres"), &format!("CREATE DATABASE {name}"));
        url(name)
    }

    pub fn execute(&self, url: &str, sql: &str) {
        self.run("psql", &["-X", "-c", sql, url]);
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

    fn command(&self, program: &str, arguments: &[&str]) -> Command {
        let mut command = Command::new(self.programs.join(program));
        command.args(arguments).current_dir(&self.directory).env_clear().env("PATH", "/usr/bin:/bin");
        if let Some(user) = self.user {
            command.uid(user).gid(user);
        }
        command
    }

    fn run(&self, program: &str, arguments: &[&str]) {
        let output = self.command(program, arguments).output().unwrap();
        let log = || std::fs::read_to_string(self.directory.path().join("log")).unwrap_or_default();
        assert!(output.status.success(), "{program}: {}{}", String::from_utf8_lossy(&output.stderr), log());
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
