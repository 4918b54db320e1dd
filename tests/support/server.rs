//! `tabulog serve` as a child process.

use std::io::{BufRead, BufReader};
use std::ops::Deref;
use std::process::{Child, Command, ExitStatus, Stdio};

use tempfile::NamedTempFile;

use super::{Api, eventually};

/// The binary under test. `TABULOG_BINARY` names another, such as a release build.
pub fn binary() -> String {
    std::env::var("TABULOG_BINARY").unwrap_or_else(|_| env!("CARGO_BIN_EXE_tabulog").to_owned())
}

/// A server on a free port of loopback. Dropping it kills it with SIGKILL.
pub struct Server {
    api: Api,
    process: Child,
    log: NamedTempFile,
}

impl Server {
    /// A server without a store.
    pub fn start(flags: &[&str]) -> Server {
        Server::on("memory", flags)
    }

    pub fn on(store: impl AsRef<std::ffi::OsStr>, flags: &[&str]) -> Server {
        Server::launch(Server::command(store).args(flags)).unwrap_or_else(|log| panic!("no server: {log}"))
    }

    pub fn command(store: impl AsRef<std::ffi::OsStr>) -> Command {
        Server::command_under(&[], store)
    }

    /// As `command`, through a program such as `strace` that ends by becoming the server.
    pub fn command_under(wrapper: &[&str], store: impl AsRef<std::ffi::OsStr>) -> Command {
        let binary = binary();
        let words = [wrapper, &[&binary, "serve"]].concat();
        let mut command = Command::new(words[0]);
        command
            .args(&words[1..])
            .env_clear()
            .env("TABULOG_LISTEN", "127.0.0.1:0")
            .env("TABULOG_STORE", store);
        command
    }

    /// Runs a command that starts a server. If that refuses to start, the error is what it said.
    pub fn launch(command: &mut Command) -> Result<Server, String> {
        let log = NamedTempFile::new().unwrap();
        let mut process = command
            .stdin(Stdio::null())
            .stdout(Stdio::piped())
            .stderr(log.reopen().unwrap())
            .spawn()
            .unwrap();
        let mut line = String::new();
        BufReader::new(process.stdout.take().unwrap()).read_line(&mut line).unwrap();
        let Some(url) = line.trim_end().strip_prefix("listening on ") else {
            assert_eq!(process.wait().unwrap().code(), Some(1));
            return Err(std::fs::read_to_string(&log).unwrap());
        };
        Ok(Server { api: Api::new(url), process, log })
    }

    /// What it has written to standard error so far.
    pub fn log(&self) -> String {
        std::fs::read_to_string(&self.log).unwrap()
    }

    /// Its resident memory, in bytes.
    pub fn resident(&self) -> u64 {
        let output =
            Command::new("ps").args(["-o", "rss=", "-p", &self.process.id().to_string()]).output().unwrap();
        String::from_utf8_lossy(&output.stdout).trim().parse::<u64>().unwrap() * 1024
    }

    /// Sends a signal, such as `STOP`.
    /// The most memory that it has had, in bytes.
    pub fn peak_memory(&self) -> u64 {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.process.id())).unwrap();
        let kilobytes = status.split("VmHWM:").nth(1).and_then(|rest| rest.split_whitespace().next());
        kilobytes.unwrap().parse::<u64>().unwrap() << 10
    }

    pub fn signal(&self, name: &str) {
        let kill = format!("kill -{name} {}", self.process.id());
        assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
    }

    /// Sends SIGTERM, and waits for the end.
    pub fn stop(&mut self) -> ExitStatus {
        self.signal("TERM");
        eventually("the server stops", || self.process.try_wait().unwrap().is_some());
        self.process.wait().unwrap()
    }
}

impl Deref for Server {
    type Target = Api;

    fn deref(&self) -> &Api {
        &self.api
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
        if std::thread::panicking() {
            self.log()
                .lines()
                .filter(|line| !line.contains(r#""INFO""#))
                .take(20)
                .for_each(|line| eprintln!("server: {line}"));
        }
    }
}
