//! The REPL. It is the same against a server and under `run`, since both are a [`Session`].

mod entry;
mod names;
mod new_file;
mod prompt;
mod reference;
mod save;

use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};

use clap::ValueEnum;
use tabulog_schemas::{ErrorCode, ImportOptions, QueryRequest, Transaction};

use self::entry::Entry;
use self::new_file::NewFile;
use self::prompt::Prompt;
use self::save::TypedFacts;
use super::args::{Format, ProofFormat, ReportFormat, Style};
use super::failure::{Failure, Outcome};
use super::host::Host;
use super::input::{Input, Role};
use super::output::{self, AnswerFile, counted};
use super::souffle::{self, Wanted};
use super::terminal::{diagnostic, safe};
use super::{change, inspect};
use crate::{Session, tuning};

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
:save FILE.pl           save the rules and facts typed here; :save! replaces a file
:list                   list the predicates and their columns
:describe NAME          show a relation's columns, types, size and first rows
:rules [SET]            print the rules
:tables                 list the tables
:format NAME            print answers as table, ndjson, json, csv or prolog
:limit N                show at most N answers in a table; :limit all shows all
:output FILE            write the next goal's answers to a .csv, .tsv, .json, .ndjson or .pl file
:stats                  switch the work counters on or off
:help NAME              describe a built-in, such as :help findall
:quit                   leave (or exit, or Ctrl-D); Ctrl-C cancels a query and Tab completes a name";

struct Repl<'a> {
    session: &'a Session,
    host: &'a dyn Host,
    /// The settings of every query.
    template: QueryRequest,
    style: Style,
    /// The most answers that a table shows, if it does not show all.
    most_shown: Option<usize>,
    /// Where the answers of the next goal go, if not to standard output.
    destination: Option<Destination>,
    typed_facts: TypedFacts,
}

struct Destination {
    path: PathBuf,
    kind: AnswerFile,
    /// `output`, or `output!` if the file may be replaced.
    command: String,
}

/// Reads and performs entries to the end of the input. A script fails if any of its entries did.
pub(super) async fn run(session: &Session, template: QueryRequest, style: Style, host: &dyn Host) -> Outcome {
    let mut prompt = Prompt::new()?;
    let terminal = prompt.is_terminal();
    let most_shown = (terminal && io::stdout().is_terminal()).then_some(tuning::SHOWN_ANSWERS);
    let typed_facts = TypedFacts::default();
    let mut repl = Repl { session, host, template, style, most_shown, destination: None, typed_facts };
    if terminal {
        diagnostic::note(concat!("tabulog ", env!("CARGO_PKG_VERSION"), ". Type a goal, or :help."));
    }
    let mut outcome = Ok(());
    loop {
        if terminal && let Ok(Ok(info)) = interruptible(async { Ok(session.describe().await) }).await {
            prompt.offer(info.predicates);
        }
        let Some(text) = prompt.read()? else { return outcome };
        let mut entry = Entry::of(&text);
        if let Entry::Query(goal) = entry
            && let Some((name, argument)) = entry::bare_command(goal)
            && !has_predicate(session, name).await
        {
            entry = Entry::Command(name, argument);
        }
        if matches!(entry, Entry::Command("quit" | "q" | "exit" | "halt", _)) {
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

/// Whether `name` alone is a goal. If the server is away it is not, so that `exit` still leaves.
async fn has_predicate(session: &Session, name: &str) -> bool {
    let described = session.describe().await;
    described.is_ok_and(|info| info.predicates.iter().any(|it| it.name == name && it.arity == 0))
}

/// In a file `edge(a, b).` is a fact, so one who types it for an unknown relation may have meant to add it.
fn suggest_adding(mut failure: Failure, goal: &str) -> Failure {
    if let Failure::Error(error) = &mut failure
        && error.code == ErrorCode::UnknownPredicate
        && error.source.as_deref().is_none_or(|source| source == "query")
        && let Some(fact) = entry::as_fact(goal)
        && fact.split_once('(').is_some_and(|(name, _)| error.message.contains(&format!("`{name}/")))
    {
        let adding = format!("to add it as a fact, type `+{fact}`");
        error.help = Some(match error.help.take().filter(|help| help.starts_with("did you mean")) {
            Some(near_miss) => format!("{near_miss} Or, {adding}"),
            None => adding,
        });
    }
    failure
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
            Entry::Query(goal) => self.ask(goal).await.map_err(|failure| suggest_adding(failure, goal)),
            Entry::Add(text) | Entry::Command("assert", text) => self.edit(text, true).await,
            Entry::Remove(text) | Entry::Command("retract", text) => self.edit(text, false).await,
            Entry::Command(name, argument) => self.command(name, argument).await,
        }
    }

    async fn command(&mut self, name: &str, argument: &str) -> Outcome {
        let session = self.session;
        let mut request = self.request(argument);
        match name {
            "why" | "count" | "plan" | "profile" | "load" | "describe" | "save" | "save!"
                if argument.is_empty() =>
            {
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
            "describe" => self.describe(argument).await,
            "save" | "save!" => {
                save::save(session, name, argument, &self.typed_rules().await?, &self.typed_facts).await
            }
            "output" | "output!" => self.direct_output(name, argument),
            "limit" => {
                let wrong = || Failure::Usage(":limit takes a number above 0, or `all`".into());
                self.most_shown = match argument.trim_end_matches('.') {
                    "all" => None,
                    number => Some(number.parse().ok().filter(|&most| most > 0).ok_or_else(wrong)?),
                };
                Ok(())
            }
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

    async fn ask(&mut self, goal: &str) -> Outcome {
        let request = self.request(goal);
        if let Some(Destination { path, kind, command }) = &self.destination {
            let mut file = NewFile::create(path, command)?;
            let count = kind.write(self.session, request, self.style.raw, &mut file.out).await?;
            file.finish()?;
            let report = format!("{} written to {}", counted(count, "answer"), path.display());
            // Only now, so that a mistyped goal can be typed again.
            self.destination = None;
            return Ok(writeln!(io::stdout(), "{}", safe::line(&report))?);
        }
        let is_table = matches!(self.style.format, None | Some(Format::Table)) && !request.count;
        let Some(most) = self.most_shown.filter(|_| is_table) else {
            return output::query(self.session, request, &self.style).await;
        };
        let left_out = output::first_answers(self.session, request, &self.style, most).await?;
        if left_out > 0 {
            let advice = "`:limit all` shows all, and `:output FILE` writes them to a file";
            diagnostic::note(&format!("{left_out} not shown; {advice}"));
        }
        Ok(())
    }

    /// Sends the next answers to `file`, or with no file, to standard output again.
    fn direct_output(&mut self, command: &str, file: &str) -> Outcome {
        self.destination = None;
        if file.is_empty() {
            return Ok(());
        }
        let path = PathBuf::from(file);
        let kind = AnswerFile::by_ending(&path)?;
        // A trial, so that a refusal comes before the goal is typed.
        drop(NewFile::create(&path, command)?);
        if io::stdin().is_terminal() {
            diagnostic::note(&format!("the answers of the next goal go to {}", safe::line(file)));
        }
        self.destination = Some(Destination { path, kind, command: command.to_owned() });
        Ok(())
    }

    async fn describe(&self, typed: &str) -> Outcome {
        let typed = typed.trim_end_matches('.');
        let mut predicates = self.session.describe().await?.predicates;
        predicates.retain(|predicate| names::is_named(predicate, typed));
        if predicates.is_empty() {
            return Err(Failure::Usage(format!(
                "there is no relation `{typed}`; :list shows those there are"
            )));
        }
        for (number, predicate) in predicates.iter().enumerate() {
            if number > 0 {
                writeln!(io::stdout())?;
            }
            output::relation(self.session, predicate, self.request(&names::most_general(predicate))).await?;
        }
        Ok(())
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
    async fn edit(&mut self, text: &str, add: bool) -> Outcome {
        let (rules, facts): (Vec<_>, Vec<_>) =
            entry::clauses(text).into_iter().partition(|text| entry::is_rule(text));
        if !rules.is_empty() {
            self.edit_rules(&rules, add).await?;
        }
        if !facts.is_empty() {
            let mut transaction = Transaction::default();
            let side = if add { &mut transaction.assert_text } else { &mut transaction.retract_text };
            side.extend(facts.iter().map(|&fact| fact.to_owned()));
            change::report(&self.session.transact(&transaction).await?);
            for fact in facts {
                if add { self.typed_facts.add(fact) } else { self.typed_facts.remove(fact) }
            }
        }
        Ok(())
    }

    async fn typed_rules(&self) -> Outcome<String> {
        match self.session.rules(RULE_SET).await {
            Err(error) if error.code() == Some(&ErrorCode::NotFound) => Ok(String::new()),
            other => Ok(other?),
        }
    }

    async fn edit_rules(&self, rules: &[&str], add: bool) -> Outcome {
        let before = self.typed_rules().await?;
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
        let changed = self.session.put_rules(RULE_SET, entry::program(&clauses)).await?;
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
