//! Runs the snippets of `docs/api.md`. A `text` block after one is what it must print.

use std::process::Command;

use crate::support::{Server, leave_out};

/// Without the `stats`, which differ from run to run.
fn comparable(output: &str) -> Vec<&str> {
    let mut lines: Vec<_> = output.lines().map(|line| line.split(r#""stats":"#).next().unwrap()).collect();
    lines.sort_unstable();
    lines
}

#[test]
fn the_snippets_of_the_api_page_print_what_it_says() {
    let (store, folder) = (tempfile::TempDir::new().unwrap(), tempfile::TempDir::new().unwrap());
    let server = Server::on(store.path(), &[]);
    let page = include_str!("../../docs/api.md").replace("http://127.0.0.1:7411", &server.url);
    let blocks: Vec<_> =
        page.split("```").skip(1).step_by(2).map(|block| block.split_once('\n').unwrap()).collect();
    let mut checked = 0;
    for pair in blocks.windows(2) {
        let [(language, code), ("text", expected)] = *pair else { continue };
        let command = match language {
            "sh" => &["sh", "-ec"][..],
            "python" => &["python3", "-c"],
            "js" => &["node", "--input-type=module", "-e"],
            _ => continue,
        };
        let mut process = Command::new(command[0]);
        process
            .args(&command[1..])
            .arg(code)
            .current_dir(&folder)
            .env("no_proxy", "*")
            .env("S", format!("{}/v1/sessions/travel", server.url));
        match process.output() {
            Ok(output) => assert_eq!(
                comparable(&String::from_utf8_lossy(&output.stdout)),
                comparable(expected),
                "{code}{output:?}"
            ),
            Err(_) => leave_out("a snippet of the API page", command[0]),
        }
        checked += 1;
    }
    assert!(checked >= 6);
}
