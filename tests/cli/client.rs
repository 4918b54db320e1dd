//! The Rust client against a real server.

use tabulog_client::schemas::{ErrorCode, FactFormat, ImportOptions, OneShotRequest, QueryRequest};
use tabulog_client::{Client, Upload};

use crate::shell::with_server;

#[allow(dead_code)]
#[path = "../../client/examples/paths.rs"]
mod example;

#[tokio::test]
async fn the_example_of_the_documentation_runs() {
    let (shell, _server) = with_server("");
    let mut nodes = example::reachable(&shell.url.unwrap()).await.unwrap();
    nodes.sort_unstable();
    assert_eq!(nodes, [2, 3]);
}

#[tokio::test]
async fn the_calls_that_no_command_makes_work_too() -> tabulog_client::Result<()> {
    let (shell, _server) = with_server("");
    let client = Client::new(&shell.url.unwrap())?;
    let mut one_shot = OneShotRequest::new("p(X)");
    one_shot.rules = "p(7).".into();
    assert_eq!(
        client.query(&one_shot).await?.next_answer().await?.unwrap().bindings.get("X"),
        Some(&7.into())
    );

    let session = client.session("library");
    assert!(session.create().await? && !session.create().await?);
    let mut options = ImportOptions::default();
    options.filename = Some("n.facts".into());
    session.add_facts("a b/c", Upload::reader(&b"1\t2\n"[..]), &options).await?;
    let mut export = session.export_facts("a b/c", FactFormat::Ndjson).await?;
    assert_eq!(export.chunk().await?.unwrap(), "[1,2]\n");

    session.put_rules("r", ":- table q/1. q(X) :- 'a b/c'(X, _).").await?;
    let mut answers = session.query(&QueryRequest::new("q(X)")).await?;
    while answers.next_line().await?.is_some() {}
    assert_eq!(session.tables().await?.answers, 1);
    session.clear_tables().await?;
    assert_eq!(session.tables().await?.count, 0);

    assert_eq!(session.clear_facts("a b/c").await?.removed, Some(1));
    session.delete_rules("r").await?;
    assert_eq!(session.rules("r").await.unwrap_err().code(), Some(&ErrorCode::NotFound));

    let mut endless = session.query(&QueryRequest::new("between(1, inf, X), X < 2")).await?;
    assert!(endless.next_answer().await?.is_some());
    session.cancel(&session.queries().await?.queries[0].id).await?;
    assert_eq!(endless.next_answer().await.unwrap_err().code(), Some(&ErrorCode::Cancelled));
    Ok(())
}
