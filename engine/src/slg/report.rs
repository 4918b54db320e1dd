//! The errors of evaluation, in terms of the user's rules.

use super::machine::{Context, Machine, Outcome, World};
use super::subgoal::{Depth, ROOT};
use super::walk::Walk;
use crate::builtin::Grouping;
use crate::error::{Error, ErrorCode, Result};
use crate::plan::Site;
use crate::program::{GoalKind, Kind, Origin, indicator};
use crate::syntax::show;
use crate::term::{Numbering, Value};

/// The stacks are addressed by 32-bit numbers.
const LARGEST_STACKS: usize = 3 << 30;
/// How many calls of a cycle a message shows.
const LONGEST_CYCLE: usize = 12;

/// The error for a query that has outgrown its `limit`, or with none the engine's own bounds.
pub(crate) fn out_of_memory(limit: Option<usize>) -> Error {
    let message = match limit {
        Some(limit) => format!("the query needs more than its limit of {} MB", limit.div_ceil(1 << 20)),
        None => "the query needs more memory than the engine can address".to_owned(),
    };
    Error::new(ErrorCode::MemoryLimit, message)
}

impl Machine {
    pub(super) fn show(&mut self, term: Value, cx: &mut Context<'_>) -> String {
        let stored = self.heap.store(cx.terms, term, &mut Numbering::default());
        show(cx.terms, stored, &[])
    }

    pub(super) fn show_subgoal(&self, depth: Depth, cx: &mut Context<'_>) -> String {
        let subgoal = &self.subgoals[depth as usize];
        cx.program[subgoal.predicate()].show_call(&cx.tables.call(subgoal.table, cx.terms), cx.terms)
    }

    pub(super) fn require(
        &mut self,
        operand: Value,
        variable: usize,
        wholly: bool,
        cx: &mut Context<'_>,
    ) -> Outcome {
        let is_bound = move |walk: &mut Walk<'_>, (): &()| {
            let term = walk.load(operand);
            if wholly {
                walk.heap.is_ground(walk.terms, term)
            } else {
                !walk.heap.resolve(term).is_variable()
            }
        };
        self.walk(cx, &(), is_bound, move |machine, is_bound, cx| {
            if is_bound { machine.go_on_if(true, cx) } else { Err(machine.unbound(variable, cx).into()) }
        })
    }

    /// The error for a variable of the current goal that has no value.
    pub(super) fn unbound(&self, variable: usize, cx: &Context<'_>) -> Error {
        let site = cx.code[self.pc].site;
        let (predicate, clause) =
            (&cx.program[site.predicate], cx.program.clause(site.predicate, site.clause));
        let Some(goal) = site.goal.map(|goal| &clause[goal]).filter(|_| clause.text.source.is_some()) else {
            return Error::new(ErrorCode::Unbound, "a value is needed where there is an unbound variable");
        };
        let (name, shown) = (&clause.text.names[variable], show(cx.terms, goal.term, &clause.names()));
        let rule = predicate
            .origin
            .named()
            .map_or(String::new(), |functor| format!(", in a rule for `{}`", indicator(functor, cx.terms)));
        let help = match &goal.kind {
            GoalKind::Collect(collect) if collect.grouping == Grouping::All => {
                format!(
                    "to get a result for each `{name}`, use `aggregate/3`, or bind `{name}` with another goal"
                )
            }
            GoalKind::Not(..) => {
                format!("bind `{name}` with a positive goal; if any value is meant, write `_`")
            }
            _ => format!("add a goal that binds `{name}`, or call with `{name}` given"),
        };
        Error::new(ErrorCode::Unbound, format!("`{name}` is unbound in `{shown}`{rule}")).with_help(help)
    }

    /// The error for a guarded call of the incomplete subgoal at `depth`.
    pub(super) fn cycle(&self, depth: Depth, cx: &mut Context<'_>) -> Error {
        let callers =
            std::iter::successors(Some(self.owner), |&member| Some(self.subgoals[member as usize].parent));
        // A subgoal newer than the current one was called from here, and depends on an older one.
        let leader = self.components[self.component_of(depth)].leader;
        let first = if depth > self.owner { leader } else { depth };
        let mut members: Vec<Depth> =
            callers.take_while(|&member| member > first && member != ROOT).collect();
        members.push(first);
        members.reverse();
        members.extend((depth > self.owner).then_some(depth).into_iter().chain([first]));
        members.retain(|&member| {
            cx.program[self.subgoals[member as usize].predicate()].origin.functor().is_some()
        });
        let skipped = members.len().saturating_sub(LONGEST_CYCLE);
        if skipped > 0 {
            members.drain(LONGEST_CYCLE / 2..LONGEST_CYCLE / 2 + skipped);
        }
        let mut calls: Vec<String> =
            members.into_iter().map(|member| self.show_subgoal(member, cx)).collect();
        if skipped > 0 {
            calls.insert(LONGEST_CYCLE / 2, format!("({skipped} more)"));
        }
        let message = format!(
            "a call depends on itself through an aggregate, a condition or a cut: {}",
            calls.join(" -> ")
        );
        let help = "break the cycle; for a least or greatest value in a recursion, use a moded table such as `:- table p(_, min).`";
        Error::new(ErrorCode::Unstratified, message).with_help(help)
    }

    /// The sites of the current instruction and of its callers.
    fn sites<'a>(&'a self, world: &'a World) -> impl Iterator<Item = Site> {
        self.frames().map(|(_, pc)| world.code[pc].site)
    }

    /// Gives an error the place of the innermost goal that the user wrote.
    pub(super) fn locate(&self, error: Error, world: &World) -> Error {
        let written = self.sites(world).find_map(|site| {
            let clause = world.program[site.predicate].clauses.get(site.clause as usize)?;
            clause.text.source.is_some().then_some((clause, site.goal))
        });
        match written {
            Some((clause, goal)) => clause.locate(error, goal, &world.terms),
            None => error,
        }
    }

    /// Advice for a query that has hit a limit inside a recursive procedure.
    pub fn runaway_help(&self, world: &World) -> Option<String> {
        let mut predicates = self.sites(world).take(100).map(|site| &world.program[site.predicate]);
        let functor = predicates.find_map(|predicate| match predicate.origin {
            Origin::Rules(functor) if predicate.kind == Kind::Procedure && predicate.traits.recursive => {
                Some(functor)
            }
            _ => None,
        })?;
        let name = indicator(functor, &world.terms);
        Some(format!(
            "`{name}` is a procedure, so it recurses as in Prolog; `:- table {name}.` may make it end"
        ))
    }

    pub(super) fn check_memory(&mut self, world: &World) -> Result<()> {
        if self.memory.is_due(self.stack_bytes(), self.counters) {
            self.measure(&world.tables);
        }
        let error = if self.total_bytes() > self.memory.limit() {
            out_of_memory(Some(self.memory.limit()))
        } else if self.bytes() > LARGEST_STACKS
            || self.heap.is_full()
            || world.terms.is_full()
            || self.counters.stored > 1 << 30
        {
            out_of_memory(None)
        } else {
            return Ok(());
        };
        Err(match self.runaway_help(world) {
            Some(help) => error.with_help(help),
            None => error,
        })
    }
}
