//! What the planner knows about a built-in predicate.

use super::context::Environment;
use crate::error::{ErrorCode, Result};
use crate::term::Value;

/// Takes live terms that need not be resolved. A failure may leave bindings for backtracking to undo.
pub(super) type Implementation = fn(&mut Environment, &[Value]) -> Result<bool>;

/// Arguments, for [`Builtin::observing`].
pub(super) const FIRST: u8 = 1;
pub(super) const SECOND: u8 = 2;
pub(super) const THIRD: u8 = 4;

/// A predicate that succeeds at most once. Its errors do not name it: the caller knows the goal.
#[derive(Debug)]
pub(crate) struct Builtin {
    pub name: &'static str,
    pub arity: usize,
    pub run: Implementation,
    /// Alternatives such as `+-`: it can run once the `+` arguments are ground, and then grounds
    /// the others. With none, it keeps its written place.
    pub modes: &'static [&'static str],
    /// Whether unbound arguments can give a different result, rather than an error.
    pub sensitive: bool,
    /// Of a conversion that is not one-to-one: a bit for each argument that changes its result by being given,
    /// as by deciding its direction.
    observed: u8,
    binds: bool,
    pub can_raise: bool,
    /// Whether a program may not redefine it.
    pub core: bool,
}

impl Builtin {
    /// One that waits for one of its `modes`.
    pub(super) const fn waiting(
        name: &'static str,
        modes: &'static [&'static str],
        run: Implementation,
    ) -> Builtin {
        Builtin { modes, ..Builtin::in_place(name, modes[0].len(), run) }
    }

    /// One that runs where it is written.
    pub(super) const fn in_place(name: &'static str, arity: usize, run: Implementation) -> Builtin {
        Builtin {
            name,
            arity,
            run,
            modes: &[],
            sensitive: false,
            observed: 0,
            binds: true,
            can_raise: true,
            core: false,
        }
    }

    /// One that tests its arguments as they are now, and takes any term.
    pub(super) const fn inspection(name: &'static str, arity: usize, run: Implementation) -> Builtin {
        Builtin { binds: false, ..Builtin::in_place(name, arity, run).sensitive().never_raising() }
    }

    pub(super) const fn sensitive(self) -> Builtin {
        Builtin { sensitive: true, ..self }
    }

    pub(super) const fn observing(self, observed: u8) -> Builtin {
        Builtin { observed, ..self }
    }

    pub(super) const fn never_raising(self) -> Builtin {
        Builtin { can_raise: false, ..self }
    }

    pub(super) const fn core(self) -> Builtin {
        Builtin { core: true, ..self }
    }

    /// Whether it can tell if this argument is bound, even when it has its inputs.
    pub fn observes(&self, position: usize) -> bool {
        self.modes.is_empty() || self.observed >> position & 1 == 1
    }

    pub fn is_conversion(&self) -> bool {
        self.observed != 0
    }

    /// Whether more arguments than those `given` would not turn it round.
    pub fn has_settled_direction(&self, given: &[bool]) -> bool {
        let inputs = |mode: &'static str| mode.bytes().enumerate().filter(|it| it.1 == b'+').map(|it| it.0);
        let preferred = self.modes.iter().find(|mode| inputs(mode).all(|position| self.observes(position)));
        preferred.is_none_or(|mode| inputs(mode).all(|position| given[position]))
    }

    pub fn only_tests(&self) -> bool {
        !self.binds || (!self.modes.is_empty() && self.modes.iter().all(|mode| !mode.contains('-')))
    }

    /// The argument that is a list once it has run, for those that are often followed by `member/2`.
    pub fn list_result(&self) -> Option<usize> {
        match self.name {
            "atomic_list_concat" => Some(0),
            "sort" | "msort" | "keysort" | "numlist" | "split_string" | "atom_chars" | "atom_codes"
            | "list_to_set" | "re_matchsub" | "re_findall" => Some(self.arity - 1),
            _ => None,
        }
    }

    /// Whether it may put variables in their standard order.
    pub fn ranks(&self) -> bool {
        self.sensitive && !self.modes.is_empty() && !matches!(self.name, "\\=" | "\\==")
    }

    /// Runs it so that a result of the wrong type is no error, but only does not match, where `is_variable`
    /// says that a variable is written for it. Another goal may have bound that sooner than the written order would.
    pub fn run_leniently(
        &self,
        c: &mut Environment,
        arguments: &[Value],
        is_variable: impl Fn(usize) -> bool,
    ) -> Result<bool> {
        let error = match (self.run)(c, arguments) {
            Err(error) if error.code() == ErrorCode::Type => error,
            outcome => return outcome,
        };
        for mode in self.modes.iter().map(|mode| mode.as_bytes()) {
            let results: Vec<usize> =
                (0..mode.len()).filter(|&it| mode[it] == b'-' && is_variable(it)).collect();
            let mut freed = arguments.to_vec();
            for &position in results.iter() {
                freed[position] = c.heap.variable();
            }
            if let Ok(holds) = (self.run)(c, &freed) {
                return Ok(holds && results.iter().all(|&it| c.heap.unify(c.terms, freed[it], arguments[it])));
            }
        }
        Err(error)
    }
}
