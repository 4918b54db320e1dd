//! Tokens, browsers, names and TLS.

use std::process::Command;

use serde_json::json;
use tempfile::TempDir;

use crate::support::Server;

#[test]
fn every_documented_route_needs_its_right() {
    let tokens = [
        "--token",
        "r-secret:read",
        "--token",
        "w-secret:write",
        "--token",
        "a-secret",
        "--token",
        "o-secret:admin:other",
    ];
    let mut server = Server::start(&tokens);
    let bearer = |secret: &str| server.header("authorization", &format!("Bearer {secret}"));
    let document = server.get("/openapi.json").ok();
    for (path, methods) in document["paths"].as_object().unwrap() {
        for (method, operation) in methods.as_object().unwrap() {
            let route = format!("{} {}", method.to_uppercase(), path.replace(['{', '}'], ""));
            let statuses = [
                server.session(""),
                bearer("wrong"),
                bearer("o-secret"),
                bearer("r-secret"),
                bearer("w-secret"),
                bearer("a-secret"),
            ];
            let refusal = |api: crate::support::Api| {
                let reply = api.call(&route, "");
                assert!(
                    reply.status != 405 && !reply.text.contains("there is no route"),
                    "{route} is not served"
                );
                Some(reply.status).filter(|status| [401, 403].contains(status)).unwrap_or(0)
            };
            let expected = match operation["operationId"].as_str().unwrap() {
                "health" | "ready" | "openapi" => [0; 6],
                "one_shot" | "check" | "list_sessions" => [401, 401, 0, 0, 0, 0],
                "drop_session" | "restore" => [401, 401, 403, 403, 403, 0],
                "query" | "watch" | "explain" | "plan" => [401, 401, 403, 0, 0, 0],
                _ if method == "get" => [401, 401, 403, 0, 0, 0],
                _ => [401, 401, 403, 403, 0, 0],
            };
            assert_eq!(statuses.map(refusal), expected, "{route}");
        }
    }
    server.stop();
    assert!(server.log().contains("unauthorized") && !server.log().contains("-secret"));
}

#[test]
fn a_token_for_named_sessions_sees_only_those() {
    let directory = TempDir::new().unwrap();
    let file = directory.path().join("tokens");
    std::fs::write(&file, "# the team\r\nroot\r\nteam:write:a\r\nteam:read:b\r\n").unwrap();
    let server = Server::start(&["--token-file", file.to_str().unwrap()]);
    let (root, team) =
        (server.header("authorization", "bearer root"), server.header("authorization", "Bearer team"));
    let writes = ["a", "b", "c"].map(|name| {
        root.create(name, "");
        team.session(name).post("transact", json!({})).status
    });
    assert_eq!(writes, [200, 403, 403]);
    let listed = team.get("/v1/sessions").ok();
    assert_eq!(
        listed["sessions"].as_array().unwrap().iter().map(|session| &session["name"]).collect::<Vec<_>>(),
        ["a", "b"]
    );
    assert_eq!(server.get("/v1/sessions").header("www-authenticate"), "Bearer");
}

#[test]
fn a_server_that_would_be_open_by_mistake_does_not_start() {
    let refusal =
        |flags: &[&str]| Server::launch(Server::command("memory").args(flags)).err().expect("a refusal");
    assert!(refusal(&["--listen", "0.0.0.0:0"]).contains("--no-auth"));
    assert!(refusal(&["--token", ""]).contains("holds no token"));
    let misspelt = refusal(&["--token", "hush:wirte"]);
    assert!(misspelt.contains("read, write or admin") && !misspelt.contains("hush"));
}

#[test]
fn pages_of_other_origins_are_refused_unless_allowed() {
    let server = Server::start(&["--cors-origin", "https://app.example", "--allow-host", "db.example"]);
    let create = |name, value: &str| server.header(name, value).call("POST /v1/sessions", "");
    for (name, value) in [
        ("origin", "https://other.example"),
        ("origin", "null"),
        ("origin", "http://127.0.0.1:1"),
        ("host", "other.example:7411"),
        ("host", "localhost.other.example"),
    ] {
        let reply = create(name, value);
        assert_eq!(
            (reply.failure().as_str(), reply.header("access-control-allow-origin")),
            ("403 forbidden", ""),
            "{value}"
        );
    }
    assert_eq!(server.get("/v1/sessions").ok()["sessions"], json!([]));
    for (name, value) in [
        ("origin", server.url.as_str()),
        ("host", "localhost:7411"),
        ("host", "[::1]:7411"),
        ("host", "db.example"),
    ] {
        assert_eq!(create(name, value).status, 201, "{value}");
    }
    assert_eq!(
        create("origin", "https://app.example").header("access-control-allow-origin"),
        "https://app.example"
    );
    let preflight = server.header("origin", "https://app.example").call("OPTIONS /v1/query", "");
    assert!(
        preflight.status == 204 && preflight.header("access-control-allow-headers").contains("authorization")
    );
}

#[test]
fn names_are_never_paths_or_sql() {
    let directory = TempDir::new().unwrap();
    let store = directory.path().join("store");
    let mut server = Server::on(&store, &[]);
    for name in ["..%2Fout", "a%00b", "a'b", "%FF", &"n".repeat(129)] {
        assert_eq!(server.session(name).call("PUT ", "").failure(), "400 bad_request", "{name}");
    }
    let api = server.create("a", "");
    api.call("PUT rules/..%2F..%2Fout", "p(1).").ok();
    api.assert("x'); DROP TABLE records; --", json!([[1]]));
    server.stop();
    assert_eq!(Server::on(&store, &[]).session("a").get("").ok()["predicates"].as_array().unwrap().len(), 2);
    assert_eq!(directory.path().read_dir().unwrap().count(), 1);
}

#[test]
fn it_serves_https() {
    let directory = TempDir::new().unwrap();
    let made = rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap();
    let [chain, key] =
        ["chain.pem", "key.pem"].map(|name| directory.path().join(name).to_str().unwrap().to_owned());
    std::fs::write(&chain, made.cert.pem()).unwrap();
    std::fs::write(&key, made.signing_key.serialize_pem()).unwrap();
    let server = Server::start(&["--tls-cert", &chain, "--tls-key", &key]);
    assert!(server.url.starts_with("https://"));
    let curl = Command::new("curl")
        .args(["-sS", "--noproxy", "*", "--cacert", &chain, &format!("{}/healthz", server.url)])
        .output()
        .unwrap();
    assert_eq!(String::from_utf8_lossy(&curl.stdout), "{\"status\":\"ok\"}\n", "{curl:?}");
    let swapped = Server::launch(Server::command("memory").args(["--tls-cert", &key, "--tls-key", &chain]));
    assert!(swapped.err().unwrap().contains("private key"));
}
