//! The embedded store on a disk that fails, fills up, or loses the store's files.

use std::fs;
use std::io::{BufRead, BufReader, ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

use serde_json::json;
use tempfile::TempDir;

use crate::support::{Reply, Server, leave_out_unless_required};

/// Leaves a store in which session `a` has the fact `p(1)`, at version 1, after a clean stop.
fn prepare(command: &mut Command) {
    let mut server = Server::launch(command).unwrap();
    server.create("a", "").assert("p", json!([[1]]));
    assert!(server.stop().success());
}

fn assert_two(server: &Server) -> Reply {
    server.session("a").header("idempotency-key", "two").post("transact", json!({"assert": {"p": [[2]]}}))
}

#[test]
fn no_write_is_acknowledged_once_the_files_are_gone() {
    let losses: [fn(&Path); 4] = [
        |store| fs::remove_dir_all(store).unwrap(),
        |store| fs::remove_file(store.join("tabulog.db")).unwrap(),
        |store| fs::remove_file(store.join("tabulog.db-wal")).unwrap(),
        |store| {
            fs::remove_dir_all(store).unwrap();
            Server::on(store, &[]).create("other", "");
        },
    ];
    for lose in losses {
        let parent = TempDir::new().unwrap();
        let store = parent.path().join("store");
        prepare(&mut Server::command(&store));
        let server = Server::on(&store, &[]);
        lose(&store);
        let refused = assert_two(&server);
        assert_eq!(refused.failure(), "503 unavailable");
        assert!(refused.text.contains("while the server ran"), "{}", refused.text);
        assert_eq!([server.session("b").call("PUT ", "").status, server.get("/readyz").status], [503; 2]);
        assert!(server.session("a").get("dump").text.contains("\n[1]\n"));
    }
}

#[test]
fn writes_go_on_once_the_folder_is_moved_back() {
    let parent = TempDir::new().unwrap();
    let (store, aside) = (parent.path().join("store"), parent.path().join("aside"));
    prepare(&mut Server::command(&store));
    let server = Server::on(&store, &[]);
    fs::rename(&store, &aside).unwrap();
    assert_eq!(assert_two(&server).status, 503);
    fs::rename(&aside, &store).unwrap();
    assert_eq!(assert_two(&server).version(), 2);
    drop(server);
    assert_eq!(Server::on(&store, &[]).session("a").ask("p(X)"), ["1", "2"]);
}

fn has_strace(test: &str) -> bool {
    let works = Command::new("strace").args(["-o", "/dev/null", "true"]).status().is_ok_and(|s| s.success());
    if !works {
        leave_out_unless_required(test, "strace");
    }
    works
}

/// A server in which system calls on `file` fail as `fault` says, in the words of strace.
fn launch_with_fault(store: &Path, file: &Path, fault: &str) -> Result<Server, String> {
    let (file, inject) = (file.to_str().unwrap(), format!("inject={fault}"));
    let strace = ["strace", "-D", "-f", "-qq", "-o", "/dev/null", "-P", file, "-e", &inject];
    Server::launch(&mut Server::command_under(&strace, store))
}

#[test]
fn every_folder_above_a_new_store_is_synced() {
    if !has_strace("syncing a new store's folders") {
        return;
    }
    for synced in ["", "new", "new/store"] {
        let parent = TempDir::new().unwrap();
        let folder: PathBuf = parent.path().join(synced).components().collect();
        let launched = launch_with_fault(&parent.path().join("new/store"), &folder, "fsync:error=EIO");
        let message = launched.err().expect(synced);
        assert!(message.contains("cannot sync") && message.contains("Input/output error"), "{message}");
    }
}

#[test]
fn a_failed_write_says_what_failed_and_whether_it_may_have_been_made() {
    if !has_strace("errors of the disk") {
        return;
    }
    // The log's header is written and synced first, and then the change.
    for (fault, failure, cause, is_in_doubt) in [
        ("fsync:error=EIO:when=2+", "503 unavailable", "Input/output error", true),
        ("fsync:error=ENOSPC:when=2+", "503 unavailable", "No space left", true),
        ("pwrite64:error=EIO:when=2+", "503 unavailable", "Input/output error", true),
        ("pwrite64:error=ENOSPC:when=2+", "507 storage_full", "disk is full", false),
        ("pwrite64:error=EDQUOT:when=2+", "507 storage_full", "quota", false),
    ] {
        let store = TempDir::new().unwrap();
        prepare(&mut Server::command(store.path()));
        let server = launch_with_fault(store.path(), &store.path().join("tabulog.db-wal"), fault).unwrap();
        let reply = assert_two(&server);
        assert_eq!(reply.failure(), failure, "{fault}");
        assert!(reply.text.contains(cause), "{fault}: {}", reply.text);
        assert_eq!(reply.text.contains("may have been made"), is_in_doubt, "{fault}: {}", reply.text);
        assert_eq!(reply.text.contains("nothing was changed"), !is_in_doubt, "{fault}: {}", reply.text);
        assert_eq!(server.session("a").ask("p(X)"), ["1"]);
        drop(server);

        let server = Server::on(store.path(), &[]);
        assert!(is_in_doubt || server.session("a").ask("p(X)") == ["1"]);
        assert_eq!(assert_two(&server).version(), 2, "{fault}");
        assert_eq!(server.session("a").ask("p(X)"), ["1", "2"]);
    }
}

#[test]
fn writes_go_on_after_a_sync_failed_once() {
    if !has_strace("a sync that fails once") {
        return;
    }
    let store = TempDir::new().unwrap();
    prepare(&mut Server::command(store.path()));
    let log = store.path().join("tabulog.db-wal");
    let server = launch_with_fault(store.path(), &log, "fsync:error=EIO:when=2").unwrap();
    assert_eq!(assert_two(&server).status, 503);
    assert_eq!(server.session("a").assert("p", json!([[3]])), 2);
    drop(server);
    assert_eq!(Server::on(store.path(), &[]).session("a").ask("p(X)"), ["1", "3"]);
}

#[test]
fn a_limit_on_the_size_of_files_fails_the_write_and_loses_nothing() {
    let store = TempDir::new().unwrap();
    let limited = ["sh", "-c", r#"ulimit -f 1024 && exec "$@""#, "sh"];
    let server = Server::launch(&mut Server::command_under(&limited, store.path())).unwrap();
    let api = server.create("a", "");
    api.assert("p", json!([[1]]));
    assert_eq!(
        api.post("transact", json!({"assert": {"p": [["x".repeat(2 << 20)]]}})).failure(),
        "507 storage_full"
    );
    assert_eq!(api.ask("p(X)"), ["1"]);
    assert_eq!(api.assert("p", json!([[2]])), 2);
    drop(server);
    assert_eq!(Server::on(store.path(), &[]).session("a").ask("p(X)"), ["1", "2"]);
}

/// A file system of 1 MB and 16 files. It is mounted in a namespace that ends with the test.
struct SmallDisk {
    holder: Child,
    mount_point: TempDir,
}

impl SmallDisk {
    fn mount() -> Option<SmallDisk> {
        const SCRIPT: &str =
            r#"mount -t tmpfs -o size=1m,nr_inodes=16 small "$0" && echo mounted && exec cat"#;
        let mount_point = TempDir::new().unwrap();
        let mut command = Command::new("unshare");
        command.args(["--map-root-user", "--mount", "sh", "-c", SCRIPT]).arg(mount_point.path());
        let holder = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().ok()?;
        let mut disk = SmallDisk { holder, mount_point };
        BufReader::new(disk.holder.stdout.take()?).lines().next().map(|_| disk)
    }

    fn server(&self) -> Command {
        let holder = self.holder.id().to_string();
        let enter = ["nsenter", "--target", &holder, "--user", "--mount", "--preserve-credentials"];
        Server::command_under(&enter, self.mount_point.path().join("store"))
    }

    /// The way to a file on it from outside the namespace.
    fn path(&self, name: &str) -> PathBuf {
        format!("/proc/{}/root{}/{name}", self.holder.id(), self.mount_point.path().display()).into()
    }

    /// Takes every block that is left, and every inode too if `with_inodes`.
    fn fill(&self, with_inodes: bool) {
        fs::create_dir(self.path("filler")).unwrap();
        let mut file = fs::File::create(self.path("filler/blocks")).unwrap();
        assert_eq!(file.write_all(&vec![1; 2 << 20]).unwrap_err().kind(), ErrorKind::StorageFull);
        if with_inodes {
            assert!((0..16).any(|number| fs::File::create(self.path(&format!("filler/{number}"))).is_err()));
        }
    }
}

impl Drop for SmallDisk {
    fn drop(&mut self) {
        drop(self.holder.stdin.take());
        let _ = self.holder.wait();
    }
}

#[test]
fn a_server_starts_and_reads_on_a_full_disk() {
    #[derive(Debug, PartialEq)]
    enum Before {
        CleanStop,
        Crash,
        /// Only `tabulog.db` is there, as in a copy.
        FileAlone,
    }
    for before in [Before::CleanStop, Before::Crash, Before::FileAlone] {
        let Some(disk) = SmallDisk::mount() else {
            return leave_out_unless_required("a full disk", "a working unshare");
        };
        prepare(&mut disk.server());
        match before {
            Before::CleanStop => {}
            Before::Crash => drop(Server::launch(&mut disk.server()).unwrap().create("b", "")),
            Before::FileAlone => fs::remove_file(disk.path("store/tabulog.db-wal")).unwrap(),
        }
        disk.fill(before != Before::FileAlone);
        let server = Server::launch(&mut disk.server()).unwrap_or_else(|log| panic!("{before:?}: {log}"));
        assert_eq!(server.session("a").ask("p(X)"), ["1"]);
        assert_eq!(server.session("b").get("").status == 200, before == Before::Crash);
        assert_eq!(assert_two(&server).failure(), "507 storage_full", "{before:?}");
        fs::remove_dir_all(disk.path("filler")).unwrap();
        assert_eq!(assert_two(&server).version(), 2);
        drop(server);
        assert_eq!(Server::launch(&mut disk.server()).unwrap().session("a").ask("p(X)"), ["1", "2"]);
    }
}
