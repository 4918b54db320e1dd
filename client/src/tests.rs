//! The client against a scripted server.

use std::collections::VecDeque;
use std::io;
use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll};
use std::time::Duration;

use bytes::Bytes;
use http_body::Frame;
use http_body_util::BodyExt;
use tabulog_schemas::{ErrorCode, FactFormat, ImportOptions, QueryRequest, Transaction};

use crate::download::End;
use crate::patience::{Patience, Promise};
use crate::request::Incoming;
use crate::{Body, Client, Download, Error, Lines, Reply, Session, Settings, Transport, Upload};

/// A status and a body; status 0 breaks the connection.
type Scripted = (u16, &'static str);

#[derive(Clone, Default)]
struct Script {
    replies: Arc<Mutex<VecDeque<Scripted>>>,
    seen: Arc<Mutex<Vec<http::Request<Bytes>>>>,
}

impl Transport for Script {
    fn send(&self, request: http::Request<Body>) -> Reply<'_> {
        Box::pin(async move {
            let (head, body) = request.into_parts();
            let body = body.collect().await.map_err(|error| Error::Interrupted(error.to_string()))?;
            self.seen.lock().unwrap().push(http::Request::from_parts(head, body.to_bytes()));
            match self.replies.lock().unwrap().pop_front().expect("a request too many") {
                (0, cause) => Err(Error::Interrupted(cause.into())),
                (status, text) => {
                    Ok(http::Response::builder().status(status).body(chunked(text, 7)).unwrap())
                }
            }
        })
    }
}

struct Chunked(std::slice::Chunks<'static, u8>);

impl http_body::Body for Chunked {
    type Data = Bytes;
    type Error = io::Error;

    fn poll_frame(mut self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<Option<io::Result<Frame<Bytes>>>> {
        Poll::Ready(self.0.next().map(|chunk| Ok(Frame::data(chunk.into()))))
    }
}

fn chunked(text: &'static str, size: usize) -> Body {
    Chunked(text.as_bytes().chunks(size)).boxed_unsync()
}

fn incoming(text: &'static str, size: usize) -> Incoming {
    let patience = Patience::new(Arc::new(Script::default()), Duration::MAX, Promise::Nothing);
    Incoming { body: chunked(text, size), patience }
}

fn scripted(replies: &[Scripted]) -> (Session, Script) {
    let script = Script::default();
    script.replies.lock().unwrap().extend(replies);
    (
        Client::with_transport(script.clone(), &Settings { retries: 3, ..Settings::default() })
            .unwrap()
            .session("a/b"),
        script,
    )
}

const CHANGED: Scripted = (200, r#"{"version":7}"#);
const BUSY: Scripted = (429, r#"{"error":{"code":"busy","message":"later"}}"#);
const ANSWERS: &str = concat!(
    "{\"vars\":[\"X\"]}\n{\"answer\":{\"X\":1}}\n\n{\"news\":1}\n{\"answer\":{\"X\":2}}\n",
    r#"{"done":{"answers":2,"undefined":0,"truncated":false,"version":7,"stats":"#,
    "{\"elapsed_ms\":0.1,\"generators\":0,\"derived\":0,\"stored\":0,\"consumed\":0}}}\n",
);

#[tokio::test]
async fn a_retried_write_keeps_its_key_and_the_next_has_another() {
    let (session, script) = scripted(&[(0, "reset"), BUSY, (502, "<html>"), CHANGED, CHANGED]);
    for _ in 0..2 {
        assert_eq!(session.transact(&Transaction::default()).await.unwrap().version, 7);
    }
    let seen = script.seen.lock().unwrap();
    let keys: Vec<_> = seen.iter().map(|request| &request.headers()["idempotency-key"]).collect();
    assert!(keys[..4].iter().all(|key| *key == keys[0]) && keys[4] != keys[0]);
    assert_eq!(seen[0].uri(), "/v1/sessions/a%2Fb/transact");
}

#[tokio::test]
async fn retries_end_and_skip_what_cannot_pass() {
    let (session, _) = scripted(&[BUSY; 4]);
    assert_eq!(session.describe().await.unwrap_err().code(), Some(&ErrorCode::Busy));
    let (session, _) = scripted(&[(400, r#"{"error":{"code":"syntax","message":"no"}}"#)]);
    assert_eq!(session.put_rules("main", "(").await.unwrap_err().code(), Some(&ErrorCode::Syntax));
    let (session, _) = scripted(&[BUSY]);
    let once = session.add_facts("p", Upload::reader(&b"1\n"[..]), &ImportOptions::default()).await;
    assert_eq!(once.unwrap_err().code(), Some(&ErrorCode::Busy));
}

#[tokio::test]
async fn every_read_waits_for_the_last_write() {
    let (session, script) = scripted(&[CHANGED, (200, ANSWERS), (200, ""), (200, ""), (200, ""), (200, "")]);
    session.put_rules("main", "p(1).").await.unwrap();
    session.query(&QueryRequest::new("p(X)")).await.unwrap();
    assert_eq!(script.seen.lock().unwrap()[1].body(), r#"{"goal":"p(X)","min_version":7}"#);
    session.describe().await.expect_err("the reply is empty");
    session.rules("main").await.unwrap();
    session.export_facts("p", FactFormat::Csv).await.unwrap();
    session.dump().await.unwrap();
    let seen = script.seen.lock().unwrap();
    let options: Vec<_> = seen[2..].iter().map(|request| request.uri().query().unwrap()).collect();
    assert_eq!(options, ["min_version=7", "min_version=7", "min_version=7&format=csv", "min_version=7"]);
}

#[tokio::test]
async fn lines_do_not_depend_on_the_chunking() {
    for size in 1..ANSWERS.len() + 1 {
        let mut lines = Lines::new(incoming(ANSWERS, size));
        let mut values = Vec::new();
        while let Some(answer) = lines.next_answer().await.unwrap() {
            values.extend(answer.bindings.get("X").unwrap().as_i64());
        }
        assert_eq!((values, lines.done().unwrap().answers), (vec![1, 2], 2));

        let mut lines = Lines::new(incoming(ANSWERS, size));
        let mut raw = Vec::new();
        while let Some(block) = lines.next_raw().await.unwrap() {
            raw.extend_from_slice(&block);
        }
        assert_eq!(raw, ANSWERS.as_bytes());
    }
}

#[tokio::test]
async fn a_reply_that_stops_early_is_an_error() {
    let mut lines = Lines::new(incoming(&ANSWERS[..45], 1000));
    assert!(lines.next_answer().await.unwrap().is_some());
    assert!(matches!(lines.next_answer().await, Err(Error::Interrupted(_))));
}

#[tokio::test]
async fn a_download_is_whole_only_with_its_end_however_it_is_chunked() {
    const DUMP: &str =
        "{\"rules\":{\"text\":\"\\n{\\\"end\\\":\"}}\n[{\"end\":1}]\n{\"end\":{\"relations\":1}}\n";
    let cases = [
        (DUMP, DUMP, End::of_dump as fn() -> End),
        ("[\n[[1]],\n[[2]]\n]\n", "[\n[[1]],\n[[2]]\n]\n", End::of_array),
        ("aa\nab\naaab,\naab\n", "aa\nab\naaab,\n", || End::of_line("aab")),
        ("aab\n", "", || End::of_line("aab")),
    ];
    for (sent, content, end) in cases {
        for (length, size) in (0..=sent.len()).flat_map(|length| (1..20).map(move |size| (length, size))) {
            let (mut download, mut bytes) =
                (Download::new(incoming(&sent[..length], size), end()), Vec::new());
            let is_whole = loop {
                match download.chunk().await {
                    Ok(Some(chunk)) => bytes.extend(chunk),
                    ending => break ending.is_ok(),
                }
            };
            assert_eq!(is_whole, length == sent.len(), "{:?}", &sent[..length]);
            assert!(!is_whole || bytes == content.as_bytes(), "{sent:?} in chunks of {size}");
        }
    }
}
