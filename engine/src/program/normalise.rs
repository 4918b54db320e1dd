//! From the term of a clause's body to its goals.

use std::sync::Arc;

use hashbrown::HashMap;

use super::clause::{Body, Clause, ClauseText, Goal, GoalId, GoalKind, Negation, PredicateId, Source};
use super::declaration::Functor;
use super::predicate::{DefinedAs, PredicateOrigin};
use super::store::Program;
use super::{library, scope};
use crate::builtin;
use crate::error::{Error, ErrorCode, Result};
use crate::language::Construct;
use crate::syntax::{ReadTerm, is_non_terminal, show};
use crate::term::{Terms, Value};

/// Later passes recurse on the nesting of control constructs, and planning a conjunction is quadratic.
const DEEPEST: usize = 200;
const LONGEST_CONJUNCTION: usize = 2_000;
const MOST_GOALS: usize = 100_000;
/// Rows have a column for each, and planning looks at each for every goal.
pub(super) const MOST_VARIABLES: usize = 20_000;
const MOST_GOALS_TIMES_VARIABLES: usize = 10_000_000;

/// The name of `[X]>>Goal`, which the library defines.
const LAMBDA: &str = ">>";

/// Whose text is being read, which decides what its names mean.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Author {
    User,
    Library,
    /// A goal made at run time.
    Runtime,
}

pub(super) struct Normaliser<'a> {
    pub program: &'a mut Program,
    pub terms: &'a mut Terms,
    pub author: Author,
    pub text: ClauseText,
    positions: HashMap<Value, u32>,
    /// The variables that carry a value between the goals that one written goal becomes.
    pub temporaries: Vec<usize>,
    depth: usize,
}

impl<'a> Normaliser<'a> {
    pub fn new(program: &'a mut Program, terms: &'a mut Terms, author: Author) -> Self {
        let text = ClauseText {
            goals: Vec::new(),
            names: Vec::new(),
            marks: 0,
            is_grammar_rule: false,
            is_prolog: false,
            source: None,
            offset: 0,
        };
        Normaliser {
            program,
            terms,
            author,
            text,
            positions: HashMap::new(),
            temporaries: Vec::new(),
            depth: 0,
        }
    }

    /// Takes the names and places from what the reader found.
    pub fn located(mut self, source: Option<&Arc<Source>>, offset: usize, read: Option<&ReadTerm>) -> Self {
        self.text.source = source.cloned();
        self.text.offset = offset;
        self.text.is_prolog = source.is_some_and(|source| source.is_prolog);
        if let Some(read) = read {
            self.text.names = read.variables.iter().map(|variable| variable.name.clone()).collect();
            self.text.is_grammar_rule = read.is_grammar_rule;
            self.positions = read.positions.iter().rev().copied().collect();
        }
        self
    }

    /// The clause, for a predicate of this `kind`. `outside` are the variables that its caller can bind.
    pub fn finish(mut self, head: Vec<Value>, body: Body, outside: &[usize], kind: DefinedAs) -> Clause {
        scope::find_shared(&mut self.text.goals, &body, outside, self.text.names.len());
        Clause {
            head,
            body,
            waits: kind == DefinedAs::Relation && !self.text.is_prolog,
            text: Arc::new(self.text),
        }
    }

    pub fn variable(&mut self) -> Value {
        self.text.names.push("_".to_owned());
        Value::var(self.text.names.len() - 1)
    }

    /// A variable that nothing groups by, in any dialect.
    pub fn temporary(&mut self) -> Value {
        self.temporaries.push(self.text.names.len());
        self.variable()
    }

    pub fn goal(&self, id: GoalId) -> &Goal {
        &self.text.goals[id.0 as usize]
    }

    pub fn push(&mut self, kind: GoalKind, term: Value) -> GoalId {
        let offset = self.offset_of(term);
        let mark = self.text.marks;
        self.text.marks += usize::from(!kind.bodies().is_empty() || matches!(kind, GoalKind::Cut));
        let goal = scope::describe(kind, term, (offset, mark), &self.text.goals, self.terms);
        self.text.goals.push(goal);
        GoalId(self.text.goals.len() as u32 - 1)
    }

    fn offset_of(&self, term: Value) -> usize {
        self.positions.get(&term).map_or(self.text.offset, |&offset| offset as usize)
    }

    pub fn error(&self, code: ErrorCode, message: String, term: Value) -> Error {
        let code =
            if self.author == Author::Runtime && code == ErrorCode::Syntax { ErrorCode::Type } else { code };
        let error = Error::new(code, message);
        match &self.text.source {
            Some(source) => error.at(source.place(self.offset_of(term))),
            None => error,
        }
    }

    pub fn show(&self, term: Value) -> String {
        show(self.terms, term, &self.text.names.iter().map(String::as_str).collect::<Vec<_>>())
    }

    pub fn body(&mut self, term: Value) -> Result<Body> {
        self.depth += 1;
        let (mut body, mut pending, mut steps) = (Vec::new(), vec![(term, false)], 0);
        while let Some((next, wants_library)) = pending.pop() {
            steps += 1;
            let too_many = body.len() > LONGEST_CONJUNCTION || steps.max(self.text.goals.len()) > MOST_GOALS;
            if too_many || self.depth > DEEPEST {
                let message = format!(
                    "a clause can have {LONGEST_CONJUNCTION} goals in a row and {MOST_GOALS} in all, nested {DEEPEST} deep"
                );
                return Err(self
                    .error(ErrorCode::TooLarge, message, next)
                    .with_help("split it into several rules"));
            }
            self.check_variables(next)?;
            match Construct::of(next, self.terms) {
                Some(Construct::And(first, rest)) => {
                    pending.extend([(rest, wants_library), (first, wants_library)])
                }
                Some(Construct::InModule { module, goal }) => {
                    pending.push((goal, library::is_library_module(module, self.terms)))
                }
                _ => self.literal(next, wants_library, &mut body)?,
            }
        }
        self.depth -= 1;
        Ok(body)
    }

    /// The goals of a negation, a condition or the like, whose cuts stay inside it.
    pub fn inner_body(&mut self, term: Value) -> Result<Body> {
        let body = self.body(term)?;
        Ok(self.enclosing_cuts(body, term))
    }

    pub fn enclosing_cuts(&mut self, body: Body, term: Value) -> Body {
        if body.iter().any(|&id| self.goal(id).cuts) {
            vec![self.push(GoalKind::Opaque(body), term)]
        } else {
            body
        }
    }

    fn check_variables(&self, at: Value) -> Result<()> {
        let most = MOST_VARIABLES.min(MOST_GOALS_TIMES_VARIABLES / self.text.goals.len().max(1));
        if self.text.names.len() <= most {
            return Ok(());
        }
        let message = format!("a clause of this length can have at most {most} variables");
        Err(self.error(ErrorCode::TooLarge, message, at).with_help("split it into several rules"))
    }

    /// Adds the goals for a term that is not a conjunction.
    fn literal(&mut self, term: Value, wants_library: bool, body: &mut Body) -> Result<()> {
        if term.is_variable() {
            body.push(self.push(GoalKind::Dynamic(term, Vec::new()), term));
            return Ok(());
        }
        let Some((name, arguments)) = self.terms.callable(term) else {
            return Err(self.error(ErrorCode::Syntax, format!("`{}` is not a goal", self.show(term)), term));
        };
        let (name, arguments) = (name.to_owned(), arguments.to_vec());
        let functor = (self.terms.text(&name), arguments.len());
        let skips_users =
            self.author == Author::Library || (wants_library && self.is_provided(&name, functor));
        let users = self.program.names.get(&functor).filter(|_| !skips_users);
        let kind = if let Some(&predicate) = users {
            self.call(predicate, &arguments, None)
        } else if let Some(construct) = Construct::named(&name, &arguments).filter(|it| self.is_compiled(it))
        {
            return self.construct(construct, term, wants_library, body);
        } else if let Some(kind) = self.format(&name, &arguments) {
            kind
        } else if let Some(builtin) = builtin::lookup(&name, arguments.len()).filter(|_| self.may_see(&name))
        {
            GoalKind::Builtin(builtin, arguments)
        } else {
            let predicate = self.library_or_missing(functor);
            let closure = library::closure_arguments(&name, arguments.len())
                .and_then(|extra| self.closure(arguments[0], extra));
            self.call(predicate, &arguments, closure)
        };
        body.push(self.push(kind, term));
        Ok(())
    }

    /// Whether the language or its library has this predicate.
    fn is_provided(&mut self, name: &str, functor: Functor) -> bool {
        Construct::of_any(name, functor.1).is_some()
            || builtin::lookup(name, functor.1).is_some()
            || library::definition(functor, self.terms).is_some()
    }

    /// `format/3` as it is written: into a text, which waits like any function, or to a stream, which is refused.
    fn format(&mut self, name: &str, arguments: &[Value]) -> Option<GoalKind> {
        let ("format", &[sink, template, values]) = (name, arguments) else { return None };
        match self.terms.parts(sink) {
            Some((kind, &[result])) if self.terms.as_text(kind).is_some_and(builtin::is_text_sink) => {
                Some(GoalKind::Builtin(builtin::lookup("$format", 4)?, vec![kind, template, values, result]))
            }
            _ if sink.is_variable() && self.author == Author::Runtime => None,
            _ => {
                let functor = (self.terms.text(name), 3);
                let refused = self.library_or_missing(functor);
                Some(self.call(refused, arguments, None))
            }
        }
    }

    fn may_see(&self, name: &str) -> bool {
        self.author == Author::Library || !name.starts_with('$') || builtin::souffle::is_functor(name)
    }

    pub fn call(
        &self,
        predicate: PredicateId,
        arguments: &[Value],
        closure: Option<PredicateId>,
    ) -> GoalKind {
        GoalKind::Call { predicate, arguments: self.program[predicate].kept_order(arguments), closure }
    }

    pub fn library_or_missing(&mut self, functor: Functor) -> PredicateId {
        if self.may_see(self.terms.as_text(functor.0).unwrap_or_default()) {
            if let Some(known) = self.program.with_origin(&PredicateOrigin::Library(functor)) {
                return known;
            } else if library::definition(functor, self.terms).is_some() {
                let id = self.program.add(PredicateOrigin::Library(functor), functor.1, DefinedAs::Procedure);
                let name = self.terms.as_text(functor.0).unwrap_or_default();
                self.program[id].input_modes = builtin::library_modes(name);
                self.program[id].is_logical = library::is_logical(name);
                self.program[id].is_get = name == "get";
                self.program.unread.push(id);
                return id;
            }
        }
        let origin = PredicateOrigin::Missing(functor);
        self.program
            .with_origin(&origin)
            .unwrap_or_else(|| self.program.add(origin, functor.1, DefinedAs::Missing))
    }

    /// The predicate that `closure` names, given `extra` more arguments.
    fn closure(&mut self, closure: Value, extra: usize) -> Option<PredicateId> {
        let (name, arguments) = self.terms.callable(closure).filter(|(name, _)| *name != LAMBDA)?;
        if let Some(Construct::InModule { .. }) = Construct::named(name, arguments) {
            return None;
        }
        let (name, arity) = (name.to_owned(), arguments.len() + extra);
        let functor = (self.terms.text(&name), arity);
        if let Some(&predicate) = self.program.names.get(&functor) {
            return Some(predicate);
        }
        let construct = Construct::of_any(&name, arity);
        if construct.as_ref().is_some_and(Construct::is_simple) || builtin::lookup(&name, arity).is_some() {
            // Built-ins have no entry. This one stands in: it calls nothing, and may raise.
            let stand_in = (self.terms.text("length"), 2);
            return Some(self.library_or_missing(stand_in))
                .filter(|&id| self.program[id].kind == DefinedAs::Procedure);
        }
        (!construct.is_some_and(|it| it.is_control())).then(|| self.library_or_missing(functor))
    }

    /// `phrase` of one non-terminal is a plain call. Of any other body, it is left to the library.
    fn is_compiled(&self, construct: &Construct) -> bool {
        !matches!(*construct, Construct::Phrase { body, .. } if !is_non_terminal(body, self.terms))
    }

    /// Adds the goals for `term`, which is that construct.
    fn construct(
        &mut self,
        construct: Construct,
        term: Value,
        wants_library: bool,
        body: &mut Body,
    ) -> Result<()> {
        let kind = match construct {
            Construct::True => return Ok(()),
            Construct::And(..) | Construct::InModule { .. } => unreachable!("`body` takes those apart"),
            Construct::Or(..) | Construct::IfThen { .. } => self.disjunction(term)?,
            Construct::Once(goal) | Construct::Ignore(goal) => {
                let fails = matches!(construct, Construct::Once(_));
                let otherwise = Vec::from_iter(fails.then(|| self.push(GoalKind::Fail, term)));
                GoalKind::If { condition: self.inner_body(goal)?, then: Vec::new(), otherwise, soft: false }
            }
            Construct::Not(goal) => {
                let inner = self.inner_body(goal)?;
                let is_over_sets = self.mentions_relation(&inner);
                let unknown = self.any_goal(&inner, &mut |goal| {
                    matches!(goal.kind, GoalKind::Dynamic(..) | GoalKind::Undefined)
                });
                let checked = is_over_sets && !self.text.is_prolog;
                GoalKind::Not(
                    inner,
                    Negation { well_founded: is_over_sets || unknown, checked, quantifies: false },
                )
            }
            Construct::ForAll { condition, test } => {
                let mut inner = self.inner_body(condition)?;
                let negation = Negation { well_founded: false, checked: false, quantifies: true };
                let checked = self.mentions_relation(&inner) && !self.text.is_prolog;
                let test = self.inner_body(test)?;
                inner.push(self.push(GoalKind::Not(test, negation), term));
                GoalKind::Not(inner, Negation { checked, ..negation })
            }
            Construct::Sequence { sequence, argument, goal } => {
                GoalKind::Sequence(sequence, argument, self.inner_body(goal)?)
            }
            Construct::AllSolutions(all) => return self.all_solutions(all, term, body),
            Construct::Ranking(ranking) => return self.ranking(ranking, term, body),
            Construct::Exists { mut goal, .. } => {
                if wants_library {
                    goal =
                        Construct::InModule { module: self.terms.text("library"), goal }.to_term(self.terms);
                }
                return self.called(goal, &[], term, body);
            }
            Construct::Call(goal, extra) => return self.called(goal, &extra, term, body),
            Construct::Phrase { body: rule, list, rest } => {
                return self.called(rule, &[list, rest], term, body);
            }
            Construct::Cut => GoalKind::Cut,
            Construct::Fail => GoalKind::Fail,
            Construct::Undefined => GoalKind::Undefined,
            Construct::Unify(a, b) => GoalKind::Unify(a, b),
            Construct::Dif(a, b) => GoalKind::Dif(a, b),
            Construct::Is { result, expression } => GoalKind::Is(result, expression),
            Construct::Compare(comparison, a, b) => GoalKind::Compare(comparison, a, b),
            Construct::Between(arguments) => GoalKind::Between(arguments),
        };
        body.push(self.push(kind, term));
        Ok(())
    }

    /// Adds the goals for `call(goal, extra...)`.
    fn called(&mut self, mut goal: Value, extra: &[Value], term: Value, body: &mut Body) -> Result<()> {
        let (written, mut module) = (goal, None);
        while let Some(Construct::InModule { module: its_module, goal: unqualified }) =
            Construct::of(goal, self.terms)
        {
            module = Some(its_module);
            goal = unqualified;
        }
        let Some((name, arguments)) = self.terms.callable(goal) else {
            body.push(self.push(GoalKind::Dynamic(written, extra.to_vec()), term));
            return Ok(());
        };
        let (name, arguments) = (name.to_owned(), [arguments, extra].concat());
        let whole = self.terms.compound(&name, &arguments);
        let offset = self.offset_of(term) as u32;
        self.positions.entry(whole).or_insert(offset);
        let qualified =
            module.map_or(whole, |module| Construct::InModule { module, goal: whole }.to_term(self.terms));
        let inner = self.body(qualified)?;
        body.extend(self.enclosing_cuts(inner, term));
        Ok(())
    }

    fn disjunction(&mut self, term: Value) -> Result<GoalKind> {
        let is_conditional =
            |terms: &Terms, term| matches!(Construct::of(term, terms), Some(Construct::IfThen { .. }));
        let (mut branches, mut rest) = (Vec::new(), term);
        while let Some(Construct::Or(first, others)) = Construct::of(rest, self.terms)
            && !is_conditional(self.terms, first)
        {
            branches.push(self.body(first)?);
            rest = others;
        }
        if !branches.is_empty() {
            branches.push(self.body(rest)?);
            return Ok(GoalKind::Or(branches));
        }
        let (conditional, otherwise) = match Construct::of(term, self.terms) {
            Some(Construct::Or(conditional, otherwise)) => (conditional, Some(otherwise)),
            _ => (term, None),
        };
        let Some(Construct::IfThen { condition, then, is_soft: soft }) =
            Construct::of(conditional, self.terms)
        else {
            unreachable!("a conditional")
        };
        let (condition, then) = (self.inner_body(condition)?, self.body(then)?);
        let otherwise = match otherwise {
            Some(otherwise) => self.body(otherwise)?,
            None => vec![self.push(GoalKind::Fail, term)],
        };
        Ok(GoalKind::If { condition, then, otherwise, soft })
    }

    pub fn any_goal(&self, body: &[GoalId], test: &mut impl FnMut(&Goal) -> bool) -> bool {
        self.text.any_goal(body, test)
    }

    pub fn mentions_relation(&self, body: &[GoalId]) -> bool {
        self.any_goal(body, &mut |goal| {
            matches!(goal.kind, GoalKind::Call { predicate, .. } if self.program[predicate].is_set())
        })
    }
}
