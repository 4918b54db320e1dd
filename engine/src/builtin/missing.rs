//! Predicates on missing values. A missing value is the empty text.

use super::context::Environment;
use super::definition::Builtin;
use crate::error::Result;
use crate::term::Value;

pub(super) const BUILTINS: &[Builtin] = &[
    // Their only error is for an input that never comes.
    Builtin::waiting("present", &["+"], present).never_raising(),
    Builtin::waiting("coalesce", &["++-"], coalesce).never_raising(),
];

fn present(c: &mut Environment, a: &[Value]) -> Result<bool> {
    Ok(c.ground(a[0])? != Value::MISSING)
}

fn coalesce(c: &mut Environment, a: &[Value]) -> Result<bool> {
    let (value, default) = (c.ground(a[0])?, c.ground(a[1])?);
    c.unify(a[2], if value == Value::MISSING { default } else { value })
}
