//! The stack of frames, and reading operands from the current one.
//!
//! As in the WAM, a new frame goes above both the current one and whatever a choice protects.
//! Along one path of execution a slot is written once, so backtracking has nothing to undo here.

use super::machine::{Context, Machine};
use super::walk::Walk;
use crate::plan::{Pc, Slot};
use crate::term::Value;

/// The words below a frame's slots.
pub(super) struct Header {
    /// The caller's frame, and its instruction that made the call. A tabled clause has no caller.
    pub caller: Option<(usize, Pc)>,
    pub size: Slot,
    /// The height of the choice stack to which a cut returns.
    pub cut: usize,
}

const HEADER: usize = 4;

impl Machine {
    #[inline(always)]
    pub(super) fn slot(&self, slot: Slot) -> Value {
        self.slots[self.frame + slot as usize]
    }

    #[inline(always)]
    pub(super) fn set_slot(&mut self, slot: Slot, value: Value) {
        self.slots[self.frame + slot as usize] = value;
    }

    /// The value of an operand that is a constant or a slot.
    #[inline(always)]
    pub(super) fn simple(&self, operand: Value) -> Value {
        if operand.is_ground() { operand } else { self.slot(operand.id() as Slot) }
    }

    /// The live term for an operand.
    #[inline(always)]
    pub(super) fn load(&mut self, operand: Value, cx: &mut Context<'_>) -> Value {
        let frame = &mut self.slots[self.frame..];
        Walk { terms: cx.terms, heap: &mut self.heap, frame, limits: cx.limits }.load(operand)
    }

    #[inline]
    pub(super) fn header(&self, frame: usize) -> Header {
        let word = |below: usize| self.slots[frame - below].word();
        Header {
            caller: (word(4) != 0).then(|| (word(4) as usize, word(3))),
            size: word(2),
            cut: word(1) as usize,
        }
    }

    /// Where the frames that choices protect end.
    #[inline]
    pub(super) fn protected(&self) -> usize {
        self.choices.last().map_or(0, |choice| choice.top as usize)
    }

    #[inline]
    pub(super) fn end_of(&self, frame: usize) -> usize {
        frame + self.slots[frame - 2].word() as usize
    }

    /// Makes a new current frame above `caller`'s.
    #[inline]
    pub(super) fn push_frame(&mut self, caller: Option<(usize, Pc)>, size: Slot) {
        let start = self.protected().max(caller.map_or(0, |(frame, _)| self.end_of(frame)));
        self.frame = start + HEADER;
        if self.slots.len() < self.frame + size as usize {
            self.slots.resize(self.frame + size as usize + 64, Value::NONE);
        }
        let (frame, pc) = caller.unwrap_or((0, 0));
        let word = Value::from_word;
        self.slots[start..self.frame].copy_from_slice(&[
            word(frame as u32),
            word(pc),
            word(size),
            word(self.choices.len() as u32),
        ]);
    }

    pub(super) fn push_root_frame(&mut self, size: Slot) {
        self.push_frame(None, size);
    }

    /// The current frame and those of its callers, each with the instruction that it is at.
    pub(super) fn frames(&self) -> impl Iterator<Item = (usize, Pc)> {
        std::iter::successors(Some((self.frame, self.pc)), |&(frame, _)| self.header(frame).caller)
    }
}
