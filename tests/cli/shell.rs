//! Runs command lines as a user types them, in an empty folder that has the examples.

use std::path::Path;
use std::process::{Command, Stdio};

use tempfile::TempDir;

pub struct Shell {
    folder: TempDir,
    pub url: Option<String>,
}

#[derive(Debug)]
pub struct Ran {
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Shell {
    pub fn new() -> Shell {
        let folder = TempDir::new().unwrap();
        let examples = Path::new(env!("CARGO_MANIFEST_DIR")).join("examples");
        std::os::unix::fs::symlink(examples, folder.path().join("examples")).unwrap();
        Shell { folder, url: None }
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::write(self.folder.path().join(name), contents).unwrap();
    }

    pub fn command(&self, line: &str) -> Command {
        let binaries = Path::new(env!("CARGO_BIN_EXE_tabulog")).parent().unwrap();
        let mut command = Command::new("bash");
        command.args(["-o", "pipefail", "-c", line]).current_dir(&self.folder).stdin(Stdio::null());
        command.env_clear().env("HOME", self.folder.path()).env("TABULOG_LISTEN", "127.0.0.1:0");
        command.env("PATH", format!("{}:{}", binaries.display(), std::env::var("PATH").unwrap()));
        // Never the default, where the developer's own server may be.
        command.env("TABULOG_URL", self.url.as_deref().unwrap_or("none://"));
        command
    }

    pub fn run(&self, line: &str) -> Ran {
        let output = self.command(line).output().unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Ran { status: output.status.code(), stdout: text(output.stdout), stderr: text(output.stderr) }
    }

    /// The output of a command that must succeed and warn of nothing.
    #[track_caller]
    pub fn ok(&self, line: &str) -> String {
        let ran = self.run(line);
        assert!(ran.status == Some(0) && ran.stderr.is_empty(), "{line}: {ran:#?}");
        ran.stdout
    }

    /// Checks that a command exits with `status` and says `cause`.
    #[track_caller]
    pub fn fails(&self, line: &str, status: i32, cause: &str) -> Ran {
        let ran = self.run(line);
        assert!(ran.status == Some(status) && ran.stderr.contains(cause), "{line}: {ran:#?}");
        ran
    }

    /// The rows of a query's CSV, sorted, with spaces between.
    #[track_caller]
    pub fn rows(&self, line: &str) -> String {
        let csv = self.ok(&format!("{line} --format csv"));
        let mut rows: Vec<&str> = csv.lines().skip(1).collect();
        rows.sort_unstable();
        rows.join(" ")
    }

    /// Starts a command that goes on, with its output piped.
    pub fn start(&self, line: &str) -> Background {
        let mut command = self.command(&format!("exec {line}"));
        let mut child =
            command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
        let mut stdout = child.stdout.take().unwrap();
        let (sender, chunks) = std::sync::mpsc::channel();
        std::thread::spawn(move || {
            let mut buffer = [0; 4096];
            while let Ok(length @ 1..) = std::io::Read::read(&mut stdout, &mut buffer) {
                _ = sender.send(String::from_utf8_lossy(&buffer[..length]).into_owned());
            }
        });
        Background { child, chunks, unread: String::new() }
    }
}

/// A command that is killed when the test is done with it.
pub struct Background {
    pub child: std::process::Child,
    chunks: std::sync::mpsc::Receiver<String>,
    unread: String,
}

impl Background {
    /// The output up to and including the next `marker`.
    #[track_caller]
    pub fn read_through(&mut self, marker: &str) -> String {
        loop {
            if let Some(at) = self.unread.find(marker) {
                return self.unread.drain(..at + marker.len()).collect();
            }
            match self.chunks.recv_timeout(std::time::Duration::from_secs(120)) {
                Ok(chunk) => self.unread += &chunk,
                Err(_) => panic!("{marker:?} never came after {:?}", self.unread),
            }
        }
    }

    pub fn send(&mut self, keys: &str) {
        std::io::Write::write_all(self.child.stdin.as_mut().unwrap(), keys.as_bytes()).unwrap();
    }
}

impl Drop for Background {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}

/// A shell whose commands reach a server of its own, started with `flags`.
pub fn with_server(flags: &str) -> (Shell, Background) {
    let mut shell = Shell::new();
    let mut server = shell.start(&format!("tabulog serve --store memory {flags}"));
    shell.url = Some(address(&mut server));
    (shell, server)
}

pub fn address(server: &mut Background) -> String {
    server.read_through("listening on ");
    server.read_through("\n").trim().to_owned()
}
