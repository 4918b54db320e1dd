//! Clauses that no rule set has: queries, goals made at run time, and auxiliary relations.

use std::sync::Arc;

use smallvec::SmallVec;

use super::clause::{Clause, GoalId, GoalKind, PredicateId, Source};
use super::library::is_library_module;
use super::missing::check_reachable;
use super::normalise::{Author, Normaliser};
use super::predicate::{DefinedAs, Part, Quota};
use super::store::Program;
use crate::error::{Error, ErrorCode, Result};
use crate::language::Construct;
use crate::strategy::Tabling;
use crate::syntax::{ReadTerm, show};
use crate::term::{Heap, Numbering, Terms, Value, View};
use crate::tuning::slg::BUILTIN_STEPS;

/// A goal made at run time, split into the shape that is compiled and the values that are not.
pub(crate) struct GoalShape {
    /// The goal with variables for the values, and the list of those variables.
    key: Value,
    /// The live value of each variable.
    pub arguments: SmallVec<[Value; 8]>,
    is_prolog: bool,
}

impl GoalShape {
    pub fn of(
        goal: Value,
        extra: &[Value],
        is_prolog: bool,
        terms: &mut Terms,
        heap: &mut Heap,
    ) -> Result<GoalShape> {
        terms.spend(BUILTIN_STEPS);
        let (mut goal, mut module) = (heap.resolve(goal), None);
        while let Some((name, arguments)) = heap.parts(terms, goal)
            && let Some(Construct::InModule { module: its_module, goal: inner }) =
                Construct::named(terms.as_text(name).unwrap_or_default(), arguments)
        {
            module = Some(heap.resolve(its_module))
                .filter(|&it| is_library_module(it, terms))
                .map(|it| (name, it));
            goal = heap.resolve(inner);
        }
        let (name, arguments) = heap.parts(terms, goal).unwrap_or((goal, &[]));
        let arguments: SmallVec<[Value; 8]> = arguments.iter().chain(extra).copied().collect();
        let Some(text) = terms.as_text(name) else {
            return Err(match goal.is_variable() {
                true => Error::new(ErrorCode::Unbound, "the goal to call is an unbound variable"),
                false => Error::new(ErrorCode::Type, format!("`{}` is not a goal", show(terms, goal, &[]))),
            });
        };
        let is_control = match Construct::named(text, &arguments) {
            Some(Construct::Ranking(_)) => is_ranking(name, &arguments, terms, heap),
            other => other.is_some_and(|it| it.is_control()),
        };
        if !is_control {
            let variables: SmallVec<[Value; 8]> = (0..arguments.len()).map(Value::var).collect();
            let general = terms.apply(name, &variables);
            let goal = module.map_or(general, |(colon, module)| terms.apply(colon, &[module, general]));
            return Ok(GoalShape { key: terms.apply(Value::CONS, &[goal, general]), arguments, is_prolog });
        }
        let (whole, mut lifted) = (heap.compound(terms, name, &arguments), Vec::new());
        let general = lift(whole, terms, heap, &mut lifted, &mut 200);
        let general =
            module.map_or(general, |(colon, module)| heap.compound(terms, colon, &[module, general]));
        let holes: Vec<Value> = lifted.iter().map(|&(hole, _)| hole).collect();
        let holes = heap.list(terms, &holes, Value::NIL);
        let (key, mut numbering) =
            (heap.compound(terms, Value::CONS, &[general, holes]), Numbering::default());
        let key = heap.store(terms, key, &mut numbering);
        for (hole, value) in lifted {
            heap.bind(hole, value);
        }
        Ok(GoalShape { key, arguments: numbering.variables().into(), is_prolog })
    }

    #[inline]
    pub fn procedure(&self, program: &Program) -> Option<PredicateId> {
        program.dynamic.get(&(self.key, self.is_prolog)).copied()
    }

    /// Adds the procedure that runs goals of this shape.
    pub fn add_procedure(&self, program: &mut Program, terms: &mut Terms) -> Result<()> {
        let Some((_, &[goal, holes])) = terms.parts(self.key) else { unreachable!("a shape is a pair") };
        let outside = terms.variables(holes);
        let mut normaliser = Normaliser::new(program, terms, Author::Runtime);
        normaliser.text.names = (0..self.arguments.len()).map(|number| format!("_{number}")).collect();
        normaliser.text.is_prolog = self.is_prolog;
        let head = (0..self.arguments.len()).map(Value::var).collect();
        let clause =
            normaliser.body(goal).map(|body| normaliser.finish(head, body, &outside, DefinedAs::Procedure));
        let added = clause.map(|clause| program.add_transient(clause, DefinedAs::Procedure));
        program.complete(terms);
        let id = added?;
        check_reachable(program, id, terms)?;
        program.dynamic.insert((self.key, self.is_prolog), id);
        Ok(())
    }
}

/// Whether it is `rank/4` or `top/4` with sort keys. A program's own predicate of such a name has other arguments,
/// and is compiled once for all their values.
fn is_ranking(name: Value, arguments: &[Value], terms: &Terms, heap: &Heap) -> bool {
    let Some(Construct::Ranking(ranking)) =
        Construct::named(terms.as_text(name).unwrap_or_default(), arguments)
    else {
        return false;
    };
    match heap.view(terms, ranking.orders) {
        View::Compound("[|]", &[first, _]) => {
            matches!(heap.view(terms, first), View::Compound("asc" | "desc", _))
        }
        orders => orders == View::Nil,
    }
}

/// Replaces the ground arguments of the goals in `goal` with new variables, so that one plan
/// serves all their values.
fn lift(
    goal: Value,
    terms: &mut Terms,
    heap: &mut Heap,
    lifted: &mut Vec<(Value, Value)>,
    budget: &mut usize,
) -> Value {
    let goal = heap.resolve(goal);
    let Some((name, arguments)) = heap.parts(terms, goal).filter(|_| *budget > 0) else { return goal };
    *budget -= 1;
    let mut arguments = arguments.to_vec();
    let construct = Construct::of_any(terms.as_text(name).unwrap_or_default(), arguments.len());
    let goals = match construct {
        // Its goal runs on copies of its variables, which would not get the lifted values.
        Some(Construct::Ranking(_)) if is_ranking(name, &arguments, terms, heap) => return goal,
        Some(Construct::Ranking(_)) => None,
        other => other.filter(Construct::is_control).map(|it| it.goals()),
    };
    for (position, argument) in arguments.iter_mut().enumerate() {
        match &goals {
            Some(goals) if goals.contains(&Value::var(position)) => {
                *argument = lift(*argument, terms, heap, lifted, budget)
            }
            None if heap.is_ground(terms, *argument) => {
                let hole = heap.variable();
                lifted.push((hole, std::mem::replace(argument, hole)));
            }
            _ => {}
        }
    }
    heap.compound(terms, name, &arguments)
}

impl Program {
    /// Adds a relation whose arguments are the query's parameters, then its answer variables.
    /// Gives it with the names of the latter.
    pub fn add_query(
        &mut self,
        text: &str,
        read: &ReadTerm,
        parameters: &[&str],
        terms: &mut Terms,
    ) -> Result<(PredicateId, Vec<String>)> {
        // A query's text and terms are kept as long as its goals, so a long one counts for more.
        self.transient_goals += text.len() / 32;
        let number_of = |name: &&str| {
            read.variables.iter().position(|variable| variable.name == *name && *name != "_").ok_or_else(
                || {
                    Error::new(
                        ErrorCode::BadRequest,
                        format!("the parameter `{name}` is not a variable of the goal"),
                    )
                },
            )
        };
        let given: Vec<usize> = parameters.iter().map(number_of).collect::<Result<_>>()?;
        let goal = read.goal(terms);
        let source = Arc::new(Source { is_prolog: self.is_prolog, ..Source::new("query", text) });
        let mut normaliser = Normaliser::new(self, terms, Author::User).located(Some(&source), 0, Some(read));
        let clause = normaliser.body(goal).map(|body| {
            let mut wanted: Vec<usize> =
                body.iter().flat_map(|&id| normaliser.goal(id).visible.clone()).collect();
            wanted.retain(|variable| {
                !given.contains(variable) && !normaliser.text.names[*variable].starts_with('_')
            });
            wanted.sort_unstable();
            wanted.dedup();
            let head = given.iter().chain(&wanted).copied().map(Value::var).collect();
            normaliser.finish(head, body, &given, DefinedAs::Relation)
        });
        let added = clause.map(|clause| self.add_transient(clause, DefinedAs::Relation));
        self.complete(terms);
        let id = added?;
        check_reachable(self, id, terms)?;
        let clause = &self[id].clauses[0];
        Ok((
            id,
            clause.head[given.len()..]
                .iter()
                .map(|variable| clause.text.names[variable.id()].clone())
                .collect(),
        ))
    }

    /// The relation for a body or for the first answers of `parent`. It is made on first need.
    pub fn auxiliary(&mut self, parent: PredicateId, part: Part, terms: &mut Terms) -> PredicateId {
        let origin = self.auxiliary_origin(parent, part);
        if let Some(known) = self.with_origin(&origin) {
            return known;
        }
        let (clause, quota) = match part {
            Part::Body(clause, goal) => (self[parent].clauses[clause].part(goal), Quota::One),
            Part::FirstAnswers => (self.first_answers_clause(parent, terms), Quota::FirstArgument),
            Part::Addends => unreachable!("those are built with their predicate"),
        };
        let id = self.add(origin, clause.head.len(), DefinedAs::Relation);
        self[id].clauses.push(clause);
        self[id].quota = quota;
        self[id].tabling = Tabling::Variant;
        self.analyse(terms);
        // Its parent calls it in place of the goals that it is made from.
        self[id].tier = self[parent].tier;
        id
    }

    /// `first(Count, Arguments) :- parent(Arguments)`
    fn first_answers_clause(&mut self, parent: PredicateId, terms: &mut Terms) -> Clause {
        let arity = self[parent].arity;
        let mut normaliser = Normaliser::new(self, terms, Author::Library);
        let head: Vec<Value> = (0..=arity).map(|_| normaliser.variable()).collect();
        let call = GoalKind::Call { predicate: parent, arguments: head[1..].to_vec(), closure: None };
        let body = vec![normaliser.push(call, Value::NIL)];
        normaliser.finish(head, body, &[], DefinedAs::Relation)
    }
}

impl Clause {
    /// The body of a negation or of a condition as a clause of its own. Its head is the call to make.
    fn part(&self, goal: GoalId) -> Clause {
        let (body, mut variables) = match &self[goal].kind {
            GoalKind::Not(body, _) => (body, self[goal].shared.clone()),
            GoalKind::If { condition, .. } => {
                let mut variables: Vec<usize> =
                    condition.iter().flat_map(|&id| self[id].visible.clone()).collect();
                self.text.any_goal(condition, &mut |inner| {
                    variables.extend(&inner.shared);
                    false
                });
                (condition, variables)
            }
            _ => unreachable!("no other goal's body stands alone"),
        };
        variables.sort_unstable();
        variables.dedup();
        Clause { head: variables.into_iter().map(Value::var).collect(), body: body.clone(), ..self.clone() }
    }
}
