//! The literals for `get/3`.

use super::branch::{Branch, Frame, Lowering, Refusal};
use crate::builtin::{Primitive, written_path};
use crate::logical::rule::{LiteralKind, Term};
use crate::program::GoalId;
use crate::term::Value;

impl<'a> Lowering<'a, '_> {
    /// A path that is written out becomes a literal for each step, which may give its key or look it up.
    pub fn get(
        &mut self,
        frame: &Frame<'a>,
        id: GoalId,
        [value, key, inner]: [Value; 3],
        mut branch: Branch<'a>,
    ) -> Result<Vec<Branch<'a>>, Refusal> {
        let (source, mut container) = (frame.source_of(id), self.term(value, frame, &mut branch)?);
        let Some(steps) = written_path(key, self.terms) else {
            let key = self.term(key, frame, &mut branch)?;
            self.wake(&mut branch)?;
            if !branch.is_bound(key) && !branch.is_bound(container) {
                return Err(Refusal::Unbound);
            } else if !branch.is_bound(key) && (self.is_call_sensitive || !branch.waiting.is_empty()) {
                // Unbound, it gives single keys. But a caller or a waiting goal might make it a path.
                return Err(self.depends_on_call(source));
            }
            let inner = self.term(inner, frame, &mut branch)?;
            return self.primitive(Primitive::Get, vec![container, key, inner], source, branch);
        };
        for step in steps {
            self.count_goal(frame)?;
            let (key, next) = (self.term(step, frame, &mut branch)?, Term::Variable(self.fresh("_")));
            self.add_primitive(Primitive::Entry, vec![container, key, next], source, &mut branch)?;
            container = next;
        }
        let inner = self.term(inner, frame, &mut branch)?;
        self.add(LiteralKind::Equal(inner, container), source, &mut branch)?;
        Ok(vec![branch])
    }
}
