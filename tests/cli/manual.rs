//! Runs the `console` blocks of the manual, and compares what they print with what they show.

use crate::shell::{Background, Shell, address};

const USUAL_URL: &str = "http://127.0.0.1:7411";

/// The commands of a page, each with the lines that follow it.
fn transcript(page: &str) -> Vec<(String, Vec<&str>)> {
    let mut steps: Vec<(String, Vec<&str>)> = Vec::new();
    for block in page.split("```console\n").skip(1) {
        for line in block.split("```").next().unwrap().lines() {
            match (line.strip_prefix("$ "), steps.last_mut()) {
                (Some(command), _) => steps.push((command.to_owned(), Vec::new())),
                (None, Some((command, _))) if goes_on(command) => *command += &format!("\n{line}"),
                (None, step) => step.expect("a block starts with a command").1.push(line),
            }
        }
    }
    steps
}

fn goes_on(command: &str) -> bool {
    command.ends_with('\\') || command.contains("<<'END'") && !command.ends_with("\nEND")
}

/// Answers come in no promised order. A line `...` stands for any others, and `...` at the end of a line for its rest.
#[track_caller]
fn assert_shows(command: &str, shown: &[&str], printed: &str) {
    let mut lines: Vec<&str> = printed.lines().collect();
    for line in shown.iter().filter(|&&line| line != "...") {
        let matches = |printed: &&str| {
            printed == line || line.strip_suffix("...").is_some_and(|start| printed.starts_with(start))
        };
        let found = lines.iter().position(matches);
        lines.remove(found.unwrap_or_else(|| panic!("$ {command}\nlacks {line:?} in:\n{printed}")));
    }
    assert!(lines.is_empty() || shown.contains(&"..."), "$ {command}\nalso prints {lines:#?}");
}

fn follow(page: &str) {
    let text = std::fs::read_to_string(format!("{}/{page}", env!("CARGO_MANIFEST_DIR"))).unwrap();
    let steps = transcript(&text);
    assert!(!steps.is_empty());
    let mut shell = Shell::new();
    let mut servers: Vec<Background> = Vec::new();
    let mut watchers = Vec::new();
    for (command, shown) in &steps {
        let line = command.replace("cargo run --release --", "tabulog");
        let line = line.replace(USUAL_URL, shell.url.as_deref().unwrap_or_default());
        if line.starts_with("tabulog serve") {
            let mut server = shell.start(line.trim_end_matches('&'));
            shell.url = Some(address(&mut server));
            servers.push(server);
        } else if line.starts_with("tabulog watch") {
            let mut watcher = shell.start(&line);
            watchers.push((command, shown, watcher.read_through("% version"), watcher));
        } else {
            let ran = shell.run(&format!("exec 2>&1\n{line}"));
            assert_shows(command, shown, &ran.stdout);
            assert_eq!(
                ran.status != Some(0),
                shown.iter().any(|line| line.starts_with("error")),
                "$ {command}"
            );
        }
    }
    // A watcher shows what the later commands make it print.
    for (command, shown, start, mut watcher) in watchers {
        assert_shows(command, shown, &(start + &watcher.read_through(shown.last().unwrap())));
    }
}

#[test]
fn readme() {
    follow("README.md");
}

#[test]
fn tutorial() {
    follow("docs/tutorial.md");
}

#[test]
fn cookbook() {
    follow("docs/cookbook.md");
}

#[test]
fn reference_pages() {
    for page in ["docs/cli.md", "docs/import.md", "docs/coming-from.md", "docs/souffle.md", "docs/tabling.md"]
    {
        follow(page);
    }
}
