//! `:save`, which writes what was typed at the prompt as a rule file.

use std::collections::HashSet;
use std::io::{self, Write};
use std::path::Path;

use tabulog_schemas::{Predicate, QueryRequest};

use super::new_file::NewFile;
use super::{entry, names};
use crate::Session;
use crate::cli::failure::{Failure, Outcome};
use crate::cli::output::counted;
use crate::cli::terminal::safe;

/// The endings by which `run` and `:load` know a rule file.
const RULE_ENDINGS: [&str; 6] = ["pl", "dl", "P", "pro", "prolog", "datalog"];

/// The facts that were added at the prompt. The session cannot tell them from those of files.
#[derive(Default)]
pub(super) struct TypedFacts {
    facts: Vec<String>,
    /// Whether one may have been removed under another spelling, such as `p('a')` for `p(a)`.
    has_removals: bool,
}

impl TypedFacts {
    pub fn add(&mut self, fact: &str) {
        self.facts.push(fact.to_owned());
    }

    pub fn remove(&mut self, fact: &str) {
        let removed = entry::squeezed(fact);
        self.facts.retain(|known| entry::squeezed(known) != removed);
        self.has_removals = true;
    }

    /// Those that the session still has, each once.
    async fn remaining(&self, session: &Session, predicates: &[Predicate]) -> Outcome<Vec<String>> {
        let mut seen = HashSet::new();
        let mut remaining = Vec::new();
        for fact in self.facts.iter().filter(|fact| seen.insert(entry::squeezed(fact))) {
            let fact = names::by_position(fact, predicates).unwrap_or_else(|| fact.clone());
            if !self.has_removals || holds(session, &fact).await? {
                remaining.push(fact);
            }
        }
        Ok(remaining)
    }
}

async fn holds(session: &Session, fact: &str) -> Outcome<bool> {
    let mut request = QueryRequest::default();
    request.goal = fact.to_owned();
    Ok(session.query(&request).await?.next_answer().await?.is_some())
}

/// `command` is `save` or `save!`, and `rules` the text of the REPL's rule set.
pub(super) async fn save(
    session: &Session,
    command: &str,
    file: &str,
    rules: &str,
    facts: &TypedFacts,
) -> Outcome {
    let path = Path::new(file);
    if !path.extension().is_some_and(|ending| RULE_ENDINGS.iter().any(|known| ending == *known)) {
        let message = "this writes a rule file, so end its name in .pl; :output writes answers as data";
        return Err(Failure::Usage(message.into()));
    }
    let info = session.describe().await?;
    if path.exists() && info.rule_sets.iter().any(|set| Path::new(&set.name).file_name() == path.file_name())
    {
        let message =
            format!("{file} is loaded here, and would lose all that was not typed; choose another name");
        return Err(Failure::Usage(message));
    }
    let facts = facts.remaining(session, &info.predicates).await?;
    let facts: Vec<&str> = facts.iter().map(String::as_str).collect();
    let rule_count = entry::clauses(rules).len();
    if rule_count == 0 && facts.is_empty() {
        return Err(Failure::Usage("no rule or fact was typed here, so there is nothing to save".into()));
    }
    let mut new = NewFile::create(path, command)?;
    let gap = if rule_count > 0 && !facts.is_empty() { "\n" } else { "" };
    write!(new.out, "{}{gap}{}", entry::program(&entry::clauses(rules)), entry::program(&facts))?;
    new.finish()?;
    let (rules, facts) = (counted(rule_count as u64, "rule"), counted(facts.len() as u64, "fact"));
    Ok(writeln!(io::stdout(), "{rules} and {facts} saved to {}", safe::line(file))?)
}
