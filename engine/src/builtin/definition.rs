//! What the planner knows about a built-in predicate.

use super::context::Context;
use crate::error::Result;
use crate::term::Value;

/// Takes live terms that need not be resolved. A failure may leave bindings for backtracking to undo.
pub(super) type Run = fn(&mut Context, &[Value]) -> Result<bool>;

/// A predicate that succeeds at most once. Its errors do not name it: the caller knows the goal.
#[derive(Debug)]
pub(crate) struct Builtin {
    pub name: &'static str,
    pub arity: usize,
    pub run: Run,
    /// Alternatives such as `+-`: it can run once the `+` arguments are ground, and then grounds
    /// the others. With none, it keeps its written place.
    pub modes: &'static [&'static str],
    /// Whether unbound arguments can give a different result, rather than an error.
    pub sensitive: bool,
    pub can_raise: bool,
    /// Whether a program may not redefine it.
    pub core: bool,
}

impl Builtin {
    /// One that waits for one of its `modes`.
    pub(super) const fn waiting(name: &'static str, modes: &'static [&'static str], run: Run) -> Builtin {
        Builtin { modes, ..Builtin::in_place(name, modes[0].len(), run) }
    }

    /// One that runs where it is written.
    pub(super) const fn in_place(name: &'static str, arity: usize, run: Run) -> Builtin {
        Builtin { name, arity, run, modes: &[], sensitive: false, can_raise: true, core: false }
    }

    /// One that looks at its arguments as they are now, and takes any term.
    pub(super) const fn inspection(name: &'static str, arity: usize, run: Run) -> Builtin {
        Builtin::in_place(name, arity, run).sensitive().never_raising()
    }

    pub(super) const fn sensitive(self) -> Builtin {
        Builtin { sensitive: true, ..self }
    }

    pub(super) const fn never_raising(self) -> Builtin {
        Builtin { can_raise: false, ..self }
    }

    pub(super) const fn core(self) -> Builtin {
        Builtin { core: true, ..self }
    }
}
