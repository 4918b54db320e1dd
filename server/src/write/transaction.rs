//! The edits that a transaction stands for. Its goals are asked at its turn, so nothing can come between them and it.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use tabulog_engine::{Answers, Database, Edit, Pattern, Rows, Terms, Truth, Value};
use tabulog_schemas::{Error, ErrorCode, QueryRequest, Transaction, Warning};

use crate::actor::{Deadline, Engine, Run, read_parameters};
use crate::error::{Result, bad_request, from_engine};
use crate::facts::{gather, named_rows};
use crate::names;

/// Whether it is the same change whatever the session holds, and so can share a batch.
pub(crate) fn is_unconditional(transaction: &Transaction) -> bool {
    transaction.require.is_none() && transaction.where_goal.is_none() && transaction.drop.is_empty()
}

/// Drops, then retractions, then assertions.
pub(super) async fn edits(
    engine: &Arc<Engine>,
    generation: u64,
    transaction: &Transaction,
    warnings: &mut Vec<Warning>,
) -> Result<Vec<Edit>> {
    let limits = engine.context.settings.term_limits();
    let (mut retracted, mut asserted, mut conditions) = engine.resume(generation, |database| {
        let retracted = gather(database, &transaction.retract, &transaction.retract_text, limits)?;
        let asserted = gather(database, &transaction.assert, &transaction.assert_text, limits)?;
        warnings.extend(warn_of_undeclared(transaction, &asserted, database));
        Ok((retracted, asserted, Conditions::read(engine, database, transaction)?))
    })?;
    if let Some(request) = &conditions.require {
        require(engine, request, warnings).await?;
    }
    match conditions.selection.take() {
        Some(request) => conditions.select(engine, &request, warnings).await?,
        None => engine.resume(generation, |database| {
            conditions.bind(&[])?;
            conditions.add(&[], database.terms_mut());
            Ok(())
        })?,
    }
    for Template { relation, asserts, rows, .. } in
        conditions.templates.into_iter().filter(|it| !it.rows.is_empty())
    {
        if asserts { asserted.push((relation, rows)) } else { retracted.push((relation, rows)) }
    }
    let drops = transaction.drop.iter().cloned().map(Edit::Drop);
    let retractions = retracted.into_iter().map(|(name, rows)| Edit::Retract(name, rows));
    Ok(drops
        .chain(retractions)
        .chain(asserted.into_iter().map(|(name, rows)| Edit::Assert(name, rows)))
        .collect())
}

fn warn_of_undeclared(
    transaction: &Transaction,
    asserted: &[(String, Rows)],
    database: &Database,
) -> Vec<Warning> {
    let given: BTreeSet<&String> = asserted.iter().map(|(name, _)| name).collect();
    let warning = |name| {
        Warning::new(format!("`{name}` was not declared: without rows, its arity is unknown"))
            .with_help(format!("declare it with POST .../facts/{name}?arity=N"))
    };
    let is_undeclared = |name: &&String| !given.contains(name) && database.arity(name).is_none();
    transaction.assert.keys().filter(is_undeclared).map(warning).collect()
}

async fn require(engine: &Arc<Engine>, request: &QueryRequest, warnings: &mut Vec<Warning>) -> Result<()> {
    let mut request = request.clone();
    request.count = true;
    // The first answer is nearly always true. If it is undefined, only all of them can tell.
    for limit in [Some(1), None] {
        request.limit = limit;
        let deadline = Deadline::new(None, &engine.context.settings);
        let asking = async { Run::start(engine, &request, deadline)?.finish().await };
        let done = asking.await.map_err(|error| in_field(error, "require"))?;
        if done.answers > done.undefined {
            warnings.extend(done.warnings);
            return Ok(());
        } else if done.answers == 0 || limit.is_none() {
            let truth = if done.answers == 0 { "does not hold" } else { "is undefined" };
            let mut error = Error::new(
                ErrorCode::Requirement,
                format!("the requirement `{:.200}` {truth}", request.goal),
            );
            error.help = done.warnings.into_iter().next().map(|warning| warning.message);
            return Err(error);
        }
    }
    unreachable!("the second round returns")
}

/// The goals and the patterns of a transaction.
#[derive(Default)]
struct Conditions {
    require: Option<QueryRequest>,
    selection: Option<QueryRequest>,
    parameters: BTreeMap<String, Value>,
    templates: Vec<Template>,
}

/// A pattern, and the facts that it has made.
struct Template {
    text: String,
    pattern: Pattern,
    relation: String,
    arguments: Vec<Value>,
    asserts: bool,
    /// For each of the pattern's variables.
    sources: Vec<Source>,
    rows: Rows,
}

#[derive(Clone, Copy)]
enum Source {
    Parameter(Value),
    Column(usize),
}

impl Conditions {
    fn read(engine: &Engine, database: &mut Database, transaction: &Transaction) -> Result<Conditions> {
        let parameters =
            read_parameters(&engine.context, database, &transaction.params)?.into_iter().collect();
        let mut conditions = Conditions { parameters, ..Conditions::default() };
        let mut unused: BTreeSet<&str> = transaction.params.iter().map(|(name, _)| name).collect();
        let goals = [
            ("require", &transaction.require, &mut conditions.require),
            ("where", &transaction.where_goal, &mut conditions.selection),
        ];
        for (field, goal, request) in goals {
            let Some(goal) = goal else { continue };
            let read = Pattern::read(database, field, goal, false).map_err(from_engine)?;
            let own =
                transaction.params.iter().filter(|(name, _)| read.variables().iter().any(|it| it == name));
            let request = request.insert(QueryRequest::new(goal));
            request.params = own.map(|(name, term)| (name.to_owned(), term.clone())).collect();
            unused.retain(|name| request.params.get(name).is_none());
        }
        for (texts, asserts) in [(&transaction.retract_each, false), (&transaction.assert_each, true)] {
            for text in texts {
                let template = conditions.templates.push_mut(Template::read(database, text, asserts)?);
                template.pattern.variables().iter().for_each(|name| _ = unused.remove(name.as_str()));
            }
        }
        // A misspelt parameter would leave its variable open, and so widen the change to everyone.
        if let Some(name) = unused.first() {
            return Err(bad_request(format!(
                "the parameter `{name:.100}` is not a variable of any goal or pattern"
            )));
        } else if conditions.selection.is_some() && conditions.templates.is_empty() {
            return Err(bad_request("`where` needs patterns in `retract_each` or `assert_each`"));
        }
        Ok(conditions)
    }

    /// Fills the patterns in with each answer of `request`.
    async fn select(
        &mut self,
        engine: &Arc<Engine>,
        request: &QueryRequest,
        warnings: &mut Vec<Warning>,
    ) -> Result<()> {
        let deadline = Deadline::new(None, &engine.context.settings);
        let mut run = Run::start(engine, request, deadline).map_err(|error| in_field(error, "where"))?;
        run.with(|database, query| self.bind(database.variables(*query)))?;
        let mut answers = Answers::default();
        loop {
            let done = run.step(&mut answers).map_err(|error| in_field(error, "where"))?;
            run.with(|database, _| {
                for (row, truth) in answers.iter() {
                    if truth != Truth::True {
                        let message = "an answer of `where` is undefined, so it is not known what to change";
                        return Err(Error::new(ErrorCode::UndefinedAnswer, message));
                    }
                    self.add(row, database.terms_mut());
                }
                let values: usize = self.templates.iter().map(|it| it.rows.len() * it.rows.arity()).sum();
                if done.is_none() {
                    engine.check_memory(database, values * size_of::<Value>())
                } else {
                    Ok(())
                }
            })?;
            match done {
                Some(done) => break warnings.extend(done.warnings),
                None => run.pause().await?,
            }
        }
        Ok(())
    }

    /// Finds where the patterns get their values, given the variables of the answers.
    fn bind(&mut self, columns: &[String]) -> Result<()> {
        for template in &mut self.templates {
            let source = |name: &String| {
                let column = || columns.iter().position(|it| it == name).map(Source::Column);
                self.parameters.get(name).copied().map(Source::Parameter).or_else(column).ok_or_else(|| {
                    Error::new(
                        ErrorCode::Unbound,
                        format!("`{name}` in `{:.200}` has no value", template.text),
                    )
                    .with_help(
                        match name.as_str() {
 "_" => "a pattern stands for whole facts: give every column a value, or a variable of `where`",
 _ => "each variable of a pattern must be a parameter, or be in the answers of `where`",
}
                    )
                })
            };
            template.sources = template.pattern.variables().iter().map(source).collect::<Result<_>>()?;
        }
        Ok(())
    }

    fn add(&mut self, answer: &[Value], terms: &mut Terms) {
        for Template { arguments, sources, rows, .. } in &mut self.templates {
            let value_of = |variable: usize| match sources[variable] {
                Source::Parameter(value) => value,
                Source::Column(column) => answer[column],
            };
            rows.push(&Vec::from_iter(arguments.iter().map(|&part| Pattern::fill(part, terms, value_of))));
        }
    }
}

impl Template {
    fn read(database: &mut Database, text: &str, asserts: bool) -> Result<Template> {
        let field = if asserts { "assert_each" } else { "retract_each" };
        let pattern = Pattern::read(database, field, text, asserts).map_err(from_engine)?;
        let (relation, arguments) = pattern.fact(database.terms()).map_err(from_engine)?;
        names::check_relation(&relation)?;
        let rows =
            pattern.columns().map_or_else(|| database.rows(arguments.len()), |it| named_rows(database, it));
        Ok(Template {
            text: text.to_owned(),
            pattern,
            relation,
            arguments,
            asserts,
            sources: Vec::new(),
            rows,
        })
    }
}

/// The engine calls the text of every goal `query`.
fn in_field(mut error: Error, field: &str) -> Error {
    if error.source.as_deref() == Some("query") {
        error.source = Some(field.to_owned());
    }
    error
}
