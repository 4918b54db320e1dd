//! The written order with waiting, by plain backtracking: no table, no index, and no goal moved for speed.

use std::cell::{Cell, RefCell};
use std::collections::{BTreeSet, HashSet};

use super::primitives::Primitives;
use super::program::{Clause, Goal, Kind, Manner, Nested, Term, VARIABLES};
use super::state::State;
use super::waiting::{Doubt, Waiting};

/// Why a search stops.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Halt {
    /// Back to the scope with this number.
    Cut(usize),
    Error,
    /// The language leaves the result open, as it does the order of variables.
    Open,
    Endless,
}

type Search = Result<(), Halt>;
type Next<'a> = &'a mut dyn FnMut(&State) -> Search;

/// What the goals around need of a goal's solutions.
#[derive(Clone, Copy, Default)]
struct Demand {
    is_committed: bool,
    is_sorted: bool,
    counts_repeats: bool,
}

#[derive(Clone, Copy)]
struct Frame<'a> {
    clause: &'a [Goal],
    /// What is added to the numbers of its variables.
    offset: usize,
    waits: bool,
    cut: usize,
    depth: usize,
    demand: Demand,
}

impl Frame<'_> {
    fn term(&self, term: &Term) -> Term {
        term.replace(&mut |variable| Term::Variable(variable + self.offset))
    }

    fn row(&self, terms: &[Term]) -> Term {
        self.term(&Term::row(terms.to_vec()))
    }
}

pub struct Interpreter<'a> {
    pub waiting: Waiting<'a>,
    pub primitives: &'a RefCell<Primitives>,
    /// Numbers scopes, frames and steps, and so counts the work.
    pub last_number: Cell<usize>,
    /// Whether a goal that raises an error only fails, to see what lies beyond.
    pub skips_errors: bool,
}

impl Interpreter<'_> {
    /// The distinct rows of the variables that the query shows.
    pub fn answers(&self, query: &[Goal]) -> Result<HashSet<Term>, Halt> {
        let frame =
            Frame { clause: query, offset: 0, waits: true, cut: 0, depth: 0, demand: Demand::default() };
        let shown: BTreeSet<usize> = query.iter().flat_map(Goal::visible).collect();
        let row = Term::row(shown.into_iter().map(Term::Variable));
        let solutions = self.all_solutions(query, frame, &State::default())?;
        Ok(solutions.iter().map(|solution| solution.resolve(&row).canonical()).collect())
    }

    fn number(&self) -> usize {
        self.last_number.set(self.last_number.get() + 1);
        self.last_number.get()
    }

    fn renamed(&self, term: &Term) -> Term {
        let offset = self.number() * VARIABLES;
        term.canonical().replace(&mut |variable| Term::Variable(variable + offset))
    }

    /// Runs `search` with the number of a scope, at which a cut then stops.
    fn scope(&self, search: impl FnOnce(usize) -> Search) -> Search {
        let number = self.number();
        search(number).or_else(|halt| if halt == Halt::Cut(number) { Ok(()) } else { Err(halt) })
    }

    fn all_solutions(&self, body: &[Goal], frame: Frame, state: &State) -> Result<Vec<State>, Halt> {
        let mut solutions = Vec::new();
        self.scope(|cut| {
            self.solve(body.iter().collect(), Frame { cut, ..frame }, state, &mut |solution| {
                solutions.push(solution.clone());
                if solution.undecided_since(state).is_empty() { Ok(()) } else { Err(Halt::Error) }
            })
        })?;
        Ok(solutions)
    }

    /// Goes on with each of the first `count` solutions.
    fn first_solutions(
        &self,
        count: usize,
        body: &[Goal],
        frame: Frame,
        state: &State,
        next: Next,
    ) -> Search {
        let (demand, mut left) =
            (Demand { is_committed: true, is_sorted: false, counts_repeats: count > 1 }, count);
        self.scope(|cut| {
            self.solve(body.iter().collect(), Frame { demand, ..frame }, state, &mut |solution| {
                next(solution)?;
                left -= 1;
                if left == 0 { Err(Halt::Cut(cut)) } else { Ok(()) }
            })
        })
    }

    fn solve(&self, mut goals: Vec<&Goal>, frame: Frame, state: &State, next: Next) -> Search {
        if goals.is_empty() {
            return next(state);
        } else if self.number() > 3000 || frame.depth > 8 {
            return Err(Halt::Endless);
        }
        let open = frame
            .clause
            .iter()
            .flat_map(Goal::variables)
            .filter(|it| !state.is_ground(it + frame.offset))
            .collect();
        let mut place = if frame.waits { self.waiting.next(&goals, &open, frame.clause) } else { 0 };
        let mut own = frame;
        if goals[place + 1..].iter().any(|goal| goal.cuts()) {
            own.demand = Demand { is_committed: true, ..Demand::default() };
        }
        // Under a commitment, a relation that may do without its inputs is tried where it stands.
        let is_tried = |&goal: &&Goal| {
            self.waiting.is_relation(goal)
                && self.waiting.lacks_input(goal, &open)
                && self.waiting.guess(Doubt::Copes)
                && !self.waiting.guess(Doubt::SeesBindings)
        };
        if own.demand.is_committed {
            place = goals[..place].iter().position(is_tried).unwrap_or(place);
        }
        let goal = goals.remove(place);
        let mut go_on = |branch: &[Goal], state: &State| {
            let rest = goals[..place].iter().copied().chain(branch).chain(goals[place..].iter().copied());
            self.solve(rest.collect(), frame, state, next)
        };
        match goal {
            Goal::Or(left, right) => go_on(left, state).and_then(|()| go_on(right, state)),
            Goal::If(condition, then, otherwise) => {
                let mut holds = false;
                self.first_solutions(1, condition, own, state, &mut |state| {
                    holds = true;
                    go_on(then, state)
                })?;
                if holds { Ok(()) } else { go_on(otherwise, state) }
            }
            Goal::Cut => go_on(&[], state).and(Err(Halt::Cut(frame.cut))),
            _ => match self.step(goal, own, state, &mut |state| go_on(&[], state)) {
                Err(Halt::Error) if self.skips_errors => Ok(()),
                outcome => outcome,
            },
        }
    }

    fn step(&self, goal: &Goal, frame: Frame, state: &State, next: Next) -> Search {
        let outcome = match goal {
            Goal::Call(number, arguments) => {
                return self.call(*number, &frame.row(arguments), frame, state, next);
            }
            Goal::Once(body) => return self.first_solutions(1, body, frame, state, next),
            Goal::Limit(count, body) => return self.first_solutions(*count, body, frame, state, next),
            Goal::Unify(a, b) => state.unify(&frame.term(a), &frame.term(b)),
            Goal::Dif(a, b) => state.differ(&frame.term(a), &frame.term(b)),
            Goal::Builtin(builtin, sides) if builtin.text == "#0 \\= #1" => {
                state.unify(&frame.term(&sides[0]), &frame.term(&sides[1])).is_none().then(|| state.clone())
            }
            Goal::Builtin(builtin, arguments) => {
                let row = state.resolve(&frame.row(arguments));
                if builtin.text.contains("@<")
                    && row.arguments()[1..].iter().all(|it| !it.variables().is_empty())
                {
                    return Err(Halt::Open);
                } else if builtin.manner == Manner::Generator
                    && builtin.modes.is_empty()
                    && builtin.arity() == 2
                    && matches!(row.arguments()[1], Term::Variable(_))
                {
                    return Err(Halt::Endless);
                }
                let solutions =
                    self.primitives.borrow_mut().solve(builtin, &row.arguments()[1..]).ok_or(Halt::Error)?;
                return solutions
                    .iter()
                    .filter_map(|it| state.unify(&row, &self.renamed(it)))
                    .try_for_each(|it| next(&it));
            }
            Goal::Not(Nested { body, shared }) => {
                if self.waiting.mentions_relation(body)
                    && !shared.iter().all(|it| state.is_ground(it + frame.offset))
                {
                    return Err(Halt::Error);
                }
                let solutions =
                    self.all_solutions(body, Frame { demand: Demand::default(), ..frame }, state)?;
                solutions.is_empty().then(|| state.clone())
            }
            Goal::Gather(template, nested, result) => {
                state.unify(&frame.term(result), &self.gather(template.as_ref(), nested, frame, state)?)
            }
            Goal::Or(..) | Goal::If(..) | Goal::Cut => unreachable!("`solve` has those"),
        };
        outcome.map_or(Ok(()), |state| next(&state))
    }

    fn is_declarative(&self, body: &[Goal]) -> bool {
        body.iter().all(|goal| match goal {
            Goal::Call(..) => self.waiting.is_relation(goal),
            Goal::Builtin(builtin, _) => builtin.manner != Manner::Generator,
            Goal::Or(a, b) | Goal::If(_, a, b) => self.is_declarative(a) && self.is_declarative(b),
            _ => !matches!(goal, Goal::Limit(..) | Goal::Cut),
        })
    }

    fn gather(
        &self,
        template: Option<&Term>,
        Nested { body, shared }: &Nested,
        frame: Frame,
        state: &State,
    ) -> Result<Term, Halt> {
        let is_unbound = |&variable: &usize| {
            matches!(state.resolve(&frame.term(&Term::Variable(variable))), Term::Variable(_))
        };
        if template.is_none() && self.waiting.mentions_relation(body) && shared.iter().any(is_unbound) {
            return Err(Halt::Error);
        }
        let is_set = self.waiting.mentions_relation(body) && self.is_declarative(body);
        let demand =
            Demand { is_committed: false, is_sorted: !is_set && template.is_some(), counts_repeats: !is_set };
        let mut solutions = self.all_solutions(body, Frame { demand, ..frame }, state)?;
        let identity = frame.term(&Term::row(body.iter().flat_map(Goal::visible).map(Term::Variable)));
        let mut seen = HashSet::new();
        solutions.retain(|solution| !is_set || seen.insert(solution.resolve(&identity).canonical()));
        let Some(template) = template else { return Ok(Term::Constant(solutions.len().to_string())) };
        let loses_constraint = |solution: &State| {
            let constrained = solution.undecided_since(&State::default());
            solution.resolve(&frame.term(template)).variables().iter().any(|it| constrained.contains(it))
        };
        if solutions.iter().any(loses_constraint) {
            return Err(Halt::Error);
        }
        let mut items: Vec<Term> =
            solutions.iter().map(|it| self.renamed(&it.resolve(&frame.term(template)))).collect();
        if is_set {
            self.sort(&mut items)?;
        }
        Ok(Term::list(items.into_iter()))
    }

    fn sort(&self, terms: &mut Vec<Term>) -> Search {
        match terms.iter().all(|term| term.variables().is_empty()) {
            true => self.primitives.borrow_mut().sort(terms),
            false if terms.len() > 1 => return Err(Halt::Open),
            false => {}
        }
        Ok(())
    }

    fn resolve(&self, number: usize, call: &Term, caller: Frame, state: &State, next: Next) -> Search {
        let predicate = &self.waiting.program.0[number];
        self.scope(|cut| {
            predicate.clauses.iter().try_for_each(|Clause { head, body }| {
                let (offset, waits) = (self.number() * VARIABLES, predicate.kind == Kind::Relation);
                let frame = Frame {
                    clause: body,
                    offset,
                    waits,
                    cut,
                    depth: caller.depth + 1,
                    demand: caller.demand,
                };
                state
                    .unify(&frame.row(head), call)
                    .map_or(Ok(()), |state| self.solve(body.iter().collect(), frame, &state, next))
            })
        })
    }

    fn call(&self, number: usize, call: &Term, frame: Frame, state: &State, next: Next) -> Search {
        let (kind, demand) = (self.waiting.program.0[number].kind, frame.demand);
        if kind == Kind::Procedure {
            return self.resolve(number, call, frame, state, next);
        }
        // A relation answers a copy of the call, and gives each answer once.
        let (copy, mut seen, mut sorted) = (self.renamed(&state.resolve(call)), HashSet::new(), Vec::new());
        let inner =
            Frame { demand: Demand { is_committed: demand.is_committed, ..Demand::default() }, ..frame };
        self.resolve(number, &copy, inner, state, &mut |solution| {
            let (answer, constrained) = (solution.resolve(&copy), solution.undecided_since(state));
            let is_new = !constrained.is_empty() || seen.insert(answer.canonical());
            if !constrained.iter().all(|variable| answer.variables().contains(variable)) {
                Err(Halt::Error)
            } else if demand.counts_repeats
                && (!constrained.is_empty() || (!is_new && kind != Kind::Relation))
            {
                Err(Halt::Open)
            } else if is_new && demand.is_sorted && kind == Kind::Relation {
                sorted.push(answer);
                Ok(())
            } else {
                solution.unify(&copy, call).filter(|_| is_new).map_or(Ok(()), |state| next(&state))
            }
        })?;
        self.sort(&mut sorted)?;
        sorted.iter().filter_map(|answer| state.unify(answer, call)).try_for_each(|state| next(&state))
    }
}
