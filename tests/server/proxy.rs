//! Behind the real nginx, a reply that was cut off never passes for a whole one.

use std::io::Read;
use std::process::{Command, Stdio};

use serde_json::json;
use tabulog_client::schemas::FactFormat;
use tabulog_client::{Client, Error};

use crate::support::{Api, Nginx, Reply, Server, binary, eventually};

/// Sends many chunks of answers, and then fails.
const FAILS_HALF_WAY: &str = "between(1, 200000, X), Y is 1 // (X - 100000)";
/// Rows of a kilobyte that take many chunks, and more than the limits that the tests set.
const MANY: usize = 3000;
/// So many are more than all the sockets on the way can hold.
const TOO_MANY: usize = 30_000;

/// Gives the session `default` a relation `p` with so many rows of a kilobyte.
fn fill(server: &Api, count: usize) -> Api {
    let (api, text) = (server.create("default", ""), "x".repeat(1000));
    let rows: String = (0..count).map(|number| format!("{number}\t{text}\n")).collect();
    api.call("PUT facts/p?format=facts", rows).ok();
    api
}

fn csv(api: &Api, goal: &str) -> Result<Reply, ureq::Error> {
    let request = json!({"goal": goal, "scheduling": "batched"});
    api.header("accept", "text/csv").try_call("POST /v1/query", request.to_string())
}

#[test]
fn over_http_1_0_a_reply_without_an_end_of_its_own_has_a_length_or_is_refused() {
    let server = Server::start(&["--max-body-mb", "2"]);
    let Some(nginx) = Nginx::start("replies over HTTP/1.0", Nginx::HTTP_1_0, &server) else { return };
    let whole = csv(&nginx, "between(1, 100000, X)").unwrap();
    assert_eq!((whole.text.lines().count(), whole.header("content-length")), (100_001, "588897"));
    assert_eq!(csv(&nginx, FAILS_HALF_WAY).unwrap().failure(), "422 arithmetic");

    fill(&server, MANY);
    for format in ["csv", "tsv", "facts", "ndjson", "prolog"] {
        let refused = nginx.get(&format!("facts/p?format={format}"));
        assert!(refused.status == 400 && refused.text.contains("proxy_http_version 1.1"), "{format}");
    }
}

#[test]
fn an_end_mark_follows_only_a_whole_reply() {
    let server = Server::start(&["--max-body-mb", "1"]);
    let Some(nginx) = Nginx::start("end marks", Nginx::HTTP_1_0, &server) else { return };
    let marked = nginx.header("tabulog-end-mark", "#whole");
    assert_eq!(csv(&marked, "X = 1").unwrap().text, "X\n1\n#whole\n");
    let long = csv(&marked, "between(1, 300000, X)").unwrap();
    assert!(long.text.ends_with("\n300000\n#whole\n") && long.header("tabulog-end-mark") == "#whole");
    let cut = csv(&marked, FAILS_HALF_WAY).unwrap();
    assert!(cut.status == 200 && !cut.text.contains("#whole"));
    assert_eq!(csv(&nginx.header("tabulog-end-mark", ""), "X = 1").unwrap().failure(), "400 bad_request");
}

#[test]
fn a_dump_that_is_cut_off_fails() {
    for site in [Nginx::HTTP_1_0, Nginx::RECOMMENDED] {
        let server = Server::start(&[]);
        let Some(nginx) = Nginx::start("a dump that is cut off", site, &server) else { return };
        fill(&server, MANY);
        let folder = tempfile::tempdir().unwrap();
        let dump = || {
            let mut command = Command::new(binary());
            command.env_clear().current_dir(&folder).args(["dump", "--url", &nginx.url]);
            command.stdout(Stdio::piped()).stderr(Stdio::piped());
            command
        };
        assert!(dump().args(["-o", "backup"]).status().unwrap().success());
        let backup = std::fs::read_to_string(folder.path().join("backup")).unwrap();
        assert_eq!(backup.lines().count(), MANY + 3);

        // Nobody reads on, so this dump stands still while its server dies.
        fill(&server, TOO_MANY);
        let mut piped = dump().spawn().unwrap();
        piped.stdout.as_mut().unwrap().read_exact(&mut [0; 1000]).unwrap();
        drop(server);
        let output = piped.wait_with_output().unwrap();
        assert!(output.status.code() == Some(1) && output.stdout.len() < TOO_MANY * 1000);
        assert!(String::from_utf8_lossy(&output.stderr).contains("broke"));
    }
}

#[tokio::test]
async fn the_client_gets_a_whole_export_or_an_error() {
    for (site, format) in [
        (Nginx::HTTP_1_0, FactFormat::Facts),
        (Nginx::HTTP_1_0, FactFormat::Json),
        (Nginx::RECOMMENDED, FactFormat::Facts),
    ] {
        let server = Server::start(&["--max-body-mb", "1"]);
        let Some(nginx) = Nginx::start("an export that is cut off", site, &server) else { return };
        fill(&server, MANY);
        let session = Client::new(&nginx.url).unwrap().session("default");
        let (mut whole, mut lines) = (session.export_facts("p", format).await.unwrap(), 0);
        while let Some(chunk) = whole.chunk().await.unwrap() {
            lines += chunk.iter().filter(|&&byte| byte == b'\n').count();
        }
        assert_eq!(lines, if format == FactFormat::Json { MANY + 2 } else { MANY });

        fill(&server, TOO_MANY);
        let mut cut = session.export_facts("p", format).await.unwrap();
        drop(server);
        let ending = loop {
            match cut.chunk().await {
                Ok(Some(_)) => {}
                ending => break ending,
            }
        };
        assert!(matches!(ending, Err(Error::Interrupted(_))), "{ending:?}");
    }
}

#[test]
fn the_recommended_configuration_passes_everything_on() {
    let server = Server::start(&[]);
    let Some(nginx) = Nginx::start("the configuration for nginx", Nginx::RECOMMENDED, &server) else {
        return;
    };
    assert!(csv(&nginx, FAILS_HALF_WAY).is_err(), "a broken connection reaches the client");

    // The upload is far over nginx's usual limit, and it comes from the console's origin.
    let api = fill(&nginx.header("origin", &nginx.url), MANY);
    let mut watch = api.stream("watch", json!({"goal": "p(-1, X)"}));
    assert_eq!(watch.nth(1).unwrap(), json!({"version": 1}));
    api.assert("p", json!([[-1, "new"]]));
    assert_eq!(watch.next().unwrap(), json!({"added": {"X": "new"}}));

    let endless = api.stream("query", json!({"goal": crate::SPIN}));
    assert_eq!(api.running().len(), 1);
    drop(endless);
    eventually("hanging up has cancelled the query", || api.running().is_empty());
}
