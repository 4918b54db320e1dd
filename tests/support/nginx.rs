//! An nginx of a test's own, on loopback.

use std::net::{TcpListener, TcpStream};
use std::ops::Deref;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};

use tempfile::TempDir;

use super::{Api, eventually};

/// The addresses in a site's configuration that stand for the server and for nginx.
const SERVER_ADDRESS: &str = "127.0.0.1:7411";
const OWN_ADDRESS: &str = "127.0.0.1:8080";

/// Dropping it kills it.
pub struct Nginx {
    api: Api,
    process: Child,
    _folder: TempDir,
}

impl Nginx {
    /// The configuration that the manual gives.
    pub const RECOMMENDED: &str = include_str!("../../docker/nginx.conf");
    /// What nginx 1.22 does when it is told nothing. Later versions may have another default.
    pub const HTTP_1_0: &str = "server { listen 127.0.0.1:8080; location / { proxy_pass http://127.0.0.1:7411; proxy_http_version 1.0; } }";

    /// `None`, after saying that `test` is left out, if nginx is not installed.
    pub fn start(test: &str, site: &str, server: &Api) -> Option<Nginx> {
        let Some(program) = find_program() else {
            assert!(std::env::var_os("TABULOG_REQUIRE_NGINX").is_none(), "nginx is not installed");
            super::leave_out(test, "nginx");
            return None;
        };
        // Below the ports that the system hands out and those of PostgreSQL, so that nobody else takes it.
        let addresses = std::iter::repeat_with(|| format!("127.0.0.1:{}", fastrand::u16(10_000..15_000)));
        let address = addresses.into_iter().find(|address| TcpListener::bind(address).is_ok()).unwrap();
        let site = site
            .replace(OWN_ADDRESS, &address)
            .replace(SERVER_ADDRESS, server.url.trim_start_matches("http://"));
        let scratch = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
            .map(|use_| format!("{use_}_temp_path {use_};"));
        // One process, so that killing it leaves no worker behind.
        let configuration = format!(
            "daemon off; master_process off; pid pid; events {{}} http {{ access_log off; {} {site} }}",
            scratch.concat()
        );
        let folder = TempDir::new().unwrap();
        std::fs::write(folder.path().join("nginx.conf"), configuration).unwrap();
        let mut command = Command::new(program);
        command.arg("-p").arg(folder.path()).args(["-c", "nginx.conf", "-e", "log"]).stdin(Stdio::null());
        let mut nginx = Nginx {
            api: Api::new(&format!("http://{address}")),
            process: command.spawn().unwrap(),
            _folder: folder,
        };
        eventually("nginx listens", || {
            assert!(nginx.process.try_wait().unwrap().is_none(), "nginx did not start");
            TcpStream::connect(&address).is_ok()
        });
        Some(nginx)
    }
}

fn find_program() -> Option<PathBuf> {
    let path = std::env::var_os("PATH").unwrap_or_default();
    let folders = std::env::split_paths(&path).chain([PathBuf::from("/usr/sbin")]);
    folders.map(|folder| folder.join("nginx")).find(|program| program.is_file())
}

impl Deref for Nginx {
    type Target = Api;

    fn deref(&self) -> &Api {
        &self.api
    }
}

impl Drop for Nginx {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}
