//! The REPL. It is the same against a server and under `run`, since both are a [`Session`].

mod entry;
mod prompt;
mod reference;

use std::io::{self, Write};
use std::path::Path;

use clap::ValueEnum;
use tabulog_schemas::{ErrorCode, ImportOptions, QueryRequest, Transaction};

use self::entry::Entry;
use self::prompt::Prompt;
use super::args::{Format, ProofFormat, ReportFormat, Style};
use super::failure::{Failure, Outcome};
use super::host::Host;
use super::input::{Input, Role};
use super::output;
use super::souffle::{self, Wanted};
use super::terminal::{diagnostic, safe};
use super::{change, inspect};
use crate::Session;

/// The rule set that holds the rules typed at the prompt.
const RULE_SET: &str = "repl";

const HELP: &str = "\
path(a, X)              ask; an open bracket or a final comma goes on to the next line
+edge(a, b)             add a fact (or :assert)
-edge(a, b)             remove a fact (or :retract)
far(X) :- path(a, X).   add a rule or a directive; put - before it to remove it
:why GOAL               show why it holds, or why not
:count GOAL             count its answers
:plan GOAL              show how it would run; :profile runs it and times each rule
:load FILE...           load rule files and fact files
:list                   list the predicates
:rules [SET]            print the rules
:tables                 list the tables
:format NAME            print answers as table, ndjson, json, csv or prolog
:stats                  switch the work counters on or off
:help NAME              describe a built-in, such as :help findall
:quit                   leave (or Ctrl-D); Ctrl-C cancels a query and Tab completes a name";

struct Repl<'a> {
    session: &'a Session,
    host: &'a dyn Host,
    /// The settings of every query.
    template: QueryRequest,
    style: Style,
}

/// Reads and performs entries to the end of the input. A script fails if any of its entries did.
pub(super) async fn run(session: &Session, template: QueryRequest, style: Style, host: &dyn Host) -> Outcome {
    let mut repl = Repl { session, host, template, style };
    let mut prompt = Prompt::new()?;
    let terminal = prompt.is_terminal();
    if terminal {
        diagnostic::note(concat!("tabulog ", env!("CARGO_PKG_VERSION"), ". Type a goal, or :help."));
    }
    let mut outcome = Ok(());
    loop {
        if terminal && let Ok(Ok(info)) = interruptible(async { Ok(session.describe().await) }).await {
            prompt.offer(info.predicates.into_iter().map(|predicate| predicate.name).collect());
        }
        let Some(text) = prompt.read()? else { return outcome };
        let entry = Entry::of(&text);
        if matches!(entry, Entry::Command("quit" | "q" | "exit", _) | Entry::Query("halt" | "halt.")) {
            return outcome;
        }
        let performed =
            if terminal { interruptible(repl.perform(entry)).await } else { repl.perform(entry).await };
        match performed {
            Ok(()) => {}
            Err(Failure::PipeClosed) => return Err(Failure::PipeClosed),
            Err(failure) => {
                failure.report();
                if !terminal {
                    outcome = Err(Failure::Reported);
                }
            }
        }
    }
}

/// Drops `work` on Ctrl-C, which hangs up on its request and so cancels it.
async fn interruptible<T>(work: impl Future<Output = Outcome<T>>) -> Outcome<T> {
    tokio::select! {
        biased;
        Ok(()) = tokio::signal::ctrl_c() => {
            diagnostic::note("\ncancelled");
            Err(Failure::Reported)
        }
        outcome = work => outcome,
    }
}

impl Repl<'_> {
    async fn perform(&mut self, entry: Entry<'_>) -> Outcome {
        match entry {
            Entry::Blank => Ok(()),
            Entry::Query(goal) => output::query(self.session, self.request(goal), &self.style).await,
            Entry::Add(text) | Entry::Command("assert", text) => self.edit(text, true).await,
            Entry::Remove(text) | Entry::Command("retract", text) => self.edit(text, false).await,
            Entry::Command(name, argument) => self.command(name, argument).await,
        }
    }

    async fn command(&mut self, name: &str, argument: &str) -> Outcome {
        let session = self.session;
        let mut request = self.request(argument);
        match name {
            "why" | "count" | "plan" | "profile" | "load" if argument.is_empty() => {
                Err(Failure::Usage(format!(":{name} needs an argument; see :help")))
            }
            "why" => output::explanation(&session.explain(&request).await?, argument, ProofFormat::Tree),
            "count" => {
                request.count = true;
                output::query(session, request, &self.style).await
            }
            "plan" | "profile" => {
                output::plan(session, request, name == "profile", ReportFormat::Table).await
            }
            "load" => {
                let files: Vec<String> = match Path::new(argument).exists() {
                    true => vec![argument.to_owned()],
                    false => argument.split_whitespace().map(str::to_owned).collect(),
                };
                let inputs = Input::resolve(&files, Role::Either, &ImportOptions::default())?;
                self.load(souffle::prepare(inputs, &Default::default(), (Wanted::IfAsked, false), self.host)?)
                    .await
            }
            "list" => inspect::describe(&session.describe().await?),
            "rules" => self.print_rules(argument).await,
            "tables" => inspect::tables(session).await,
            "format" => {
                let unknown =
                    |_| Failure::Usage("the formats are table, ndjson, json, csv and prolog".into());
                self.style.format = Some(Format::from_str(argument, true).map_err(unknown)?);
                Ok(())
            }
            "stats" => {
                self.style.stats = !self.style.stats;
                diagnostic::note(if self.style.stats { "work counters on" } else { "work counters off" });
                Ok(())
            }
            "help" | "h" | "?" if argument.is_empty() => Ok(writeln!(io::stdout(), "{HELP}")?),
            "help" | "h" | "?" => {
                let entries = reference::describe(argument).map_err(Failure::Usage)?;
                Ok(write!(io::stdout(), "{entries}")?)
            }
            _ => Err(Failure::Usage(format!("there is no command :{name}; see :help"))),
        }
    }

    fn request(&self, goal: &str) -> QueryRequest {
        let mut request = self.template.clone();
        request.goal = goal.to_owned();
        request
    }

    /// A rule file that `run` loaded under its path is loaded again under that name, to replace it.
    async fn load(&self, mut inputs: Vec<Input>) -> Outcome {
        let sets = self.session.describe().await?.rule_sets;
        for input in inputs.iter_mut().filter(|input| sets.iter().any(|set| set.name == input.path)) {
            input.set = input.path.clone();
        }
        change::load_all(self.session, &inputs, false).await
    }

    async fn print_rules(&self, only: &str) -> Outcome {
        let sets = match only {
            "" => self.session.describe().await?.rule_sets.into_iter().map(|set| set.name).collect(),
            _ => vec![only.to_owned()],
        };
        for set in sets {
            let text = self.session.rules(&set).await?.replace('\t', "    ");
            writeln!(io::stdout(), "% {}", safe::line(&set))?;
            text.lines().try_for_each(|line| writeln!(io::stdout(), "{}", safe::line(line)))?;
        }
        Ok(())
    }

    /// Adds or removes clauses. Facts are loaded facts, and all else goes to the REPL's rule set.
    async fn edit(&self, text: &str, add: bool) -> Outcome {
        let (rules, facts): (Vec<_>, Vec<_>) =
            entry::clauses(text).into_iter().partition(|text| entry::is_rule(text));
        if !rules.is_empty() {
            self.edit_rules(&rules, add).await?;
        }
        if !facts.is_empty() {
            let mut transaction = Transaction::default();
            let side = if add { &mut transaction.assert_text } else { &mut transaction.retract_text };
            side.extend(facts.into_iter().map(str::to_owned));
            change::report(&self.session.transact(&transaction).await?);
        }
        Ok(())
    }

    async fn edit_rules(&self, rules: &[&str], add: bool) -> Outcome {
        let before = match self.session.rules(RULE_SET).await {
            Err(error) if error.code() == Some(&ErrorCode::NotFound) => String::new(),
            other => other?,
        };
        let mut clauses = entry::clauses(&before);
        let lines_before = before.lines().count() as u64;
        for rule in rules {
            match clauses.iter().position(|known| entry::squeezed(known) == entry::squeezed(rule)) {
                Some(index) if !add => {
                    clauses.remove(index);
                }
                Some(_) => {}
                None if add => clauses.push(rule),
                None => {
                    let message =
                        format!("no such rule was typed here; `:rules {RULE_SET}` shows those that were");
                    return Err(Failure::Usage(message));
                }
            }
        }
        let period = |clause: &str| {
            if clause.ends_with(|c: char| c.is_alphanumeric() || ")]}'!".contains(c)) { "." } else { " ." }
        };
        let after: String = clauses.iter().map(|clause| format!("{clause}{}\n", period(clause))).collect();
        let changed = self.session.put_rules(RULE_SET, after).await?;
        // Warnings about earlier rules were shown when those were typed.
        let fresh = changed
            .warnings
            .iter()
            .filter(|warning| add && warning.line.is_none_or(|line| line > lines_before));
        fresh.for_each(diagnostic::warning);
        change::report_rules(RULE_SET, &changed);
        Ok(())
    }
}
