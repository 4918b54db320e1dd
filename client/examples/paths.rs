//! Start `tabulog serve`, then run `cargo run -p tabulog-client --example paths`.

use tabulog_client::schemas::{FactFormat, ImportOptions, QueryRequest};
use tabulog_client::{Client, Result, Upload};

/// The nodes that can be reached from node 1 of a small graph.
pub async fn reachable(url: &str) -> Result<Vec<i64>> {
    let session = Client::new(url)?.scratch_session().await?;
    let rules = "path(A, B) :- edge(A, B).  path(A, C) :- path(A, B), edge(B, C).";
    session.put_rules("main", rules).await?;

    let mut options = ImportOptions::default();
    options.format = Some(FactFormat::Json);
    session.add_facts("edge", Upload::bytes("[[1, 2], [2, 3], [4, 1]]"), &options).await?;

    let mut query = QueryRequest::new("path(From, To)");
    query.params.insert("From".into(), 1.into());
    let mut answers = session.query(&query).await?;
    let mut nodes = Vec::new();
    while let Some(answer) = answers.next_answer().await? {
        nodes.extend(answer.bindings.get("To").and_then(|to| to.as_i64()));
    }
    Ok(nodes)
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<()> {
    println!("{:?}", reachable("http://127.0.0.1:7411").await?);
    Ok(())
}
