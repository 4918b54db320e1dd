//! PgBouncer with its default settings, in front of a test's PostgreSQL.

use std::net::TcpStream;
use std::path::{Path, PathBuf};
use std::process::{Child, Stdio};

use super::postgres::free_port;
use super::{Postgres, eventually, leave_out_unless_required};

pub struct PgBouncer {
    process: Child,
    port: u16,
}

impl PgBouncer {
    /// `mode` is `session` or `transaction`. `None`, after saying so, if PgBouncer is not installed.
    pub fn start(postgres: &Postgres, mode: &str) -> Option<PgBouncer> {
        let Some(program) = find_program() else {
            leave_out_unless_required("the tests behind a pooler", "PgBouncer");
            return None;
        };
        let port = free_port();
        let settings = format!(
            "[databases]\n* = host=127.0.0.1 port={} user=tabulog\n\
             [pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n\
             auth_type = any\npool_mode = {mode}\n",
            postgres.port
        );
        postgres.install("pgbouncer.ini", &settings);
        let mut command = postgres.command(program.to_str().unwrap(), &["data/pgbouncer.ini"]);
        let pooler = PgBouncer { process: command.stderr(Stdio::null()).spawn().unwrap(), port };
        eventually("PgBouncer listens", || TcpStream::connect(("127.0.0.1", port)).is_ok());
        Some(pooler)
    }

    pub fn url(&self, database: &str) -> String {
        format!("postgres://tabulog@127.0.0.1:{}/{database}", self.port)
    }
}

impl Drop for PgBouncer {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

fn find_program() -> Option<PathBuf> {
    let path = std::env::var_os("PATH").unwrap_or_default();
    let folders = std::env::split_paths(&path).chain([Path::new("/usr/sbin").to_owned()]);
    folders.map(|folder| folder.join("pgbouncer")).find(|program| program.exists())
}
