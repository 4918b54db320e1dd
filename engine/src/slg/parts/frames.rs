//! The stack of frames: the variables of the clauses that are running.
//!
//! As in the WAM, a new frame goes above both its caller's and whatever a choice protects. Along one path
//! of execution a slot is written once, so backtracking has nothing to undo here.

use crate::plan::{Pc, Slot};
use crate::term::Value;

/// Where a frame's slots start.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct FrameId(u32);

/// A frame, and the instruction that it is at.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Continuation {
    pub frame: FrameId,
    pub pc: Pc,
}

/// A height of the choice stack, and so the place of the choice that was pushed at that height.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Height(pub u32);

impl Height {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// What a new frame must know of the choices.
#[derive(Clone, Copy, Default)]
pub struct Floor {
    /// Where the frames that they need end.
    pub protected: u32,
    pub height: Height,
}

// The words of a frame's header, by how far below its slots they lie.
const CALLER_FRAME: usize = 4;
const CALLER_PC: usize = 3;
const SIZE: usize = 2;
const CUT: usize = 1;

#[derive(Default)]
pub struct Frames {
    words: Vec<Value>,
    current: usize,
}

impl Frames {
    /// The slots of the current frame, and whatever lies above them.
    #[inline(always)]
    pub fn slots(&mut self) -> &mut [Value] {
        &mut self.words[self.current..]
    }

    #[inline(always)]
    pub fn get(&self, slot: Slot) -> Value {
        self.words[self.current + slot.index()]
    }

    #[inline(always)]
    pub fn set(&mut self, slot: Slot, value: Value) {
        self.words[self.current + slot.index()] = value;
    }

    /// The value of an operand that is a constant or a slot.
    #[inline(always)]
    pub fn value(&self, operand: Value) -> Value {
        if operand.is_ground() { operand } else { self.get(Slot::of(operand)) }
    }

    #[inline(always)]
    pub fn at(&self, pc: Pc) -> Continuation {
        Continuation { frame: FrameId(self.current as u32), pc }
    }

    #[inline(always)]
    pub fn return_to(&mut self, frame: FrameId) {
        self.current = frame.0 as usize;
    }

    #[inline(always)]
    fn header(&self, frame: usize, word: usize) -> u32 {
        self.words[frame - word].word()
    }

    /// The instruction that called the current clause. A clause that runs for a table has none.
    #[inline(always)]
    pub fn caller(&self) -> Option<Continuation> {
        self.caller_of(self.current)
    }

    #[inline(always)]
    fn caller_of(&self, frame: usize) -> Option<Continuation> {
        let caller = self.header(frame, CALLER_FRAME);
        (caller != 0).then(|| Continuation { frame: FrameId(caller), pc: Pc(self.header(frame, CALLER_PC)) })
    }

    /// The height to which a cut of the current clause returns.
    pub fn cut_height(&self) -> Height {
        Height(self.header(self.current, CUT))
    }

    #[inline(always)]
    pub fn size(&self) -> usize {
        self.header(self.current, SIZE) as usize
    }

    #[inline(always)]
    pub fn end_of(&self, frame: FrameId) -> u32 {
        frame.0 + self.header(frame.0 as usize, SIZE)
    }

    /// Makes a new current frame.
    #[inline]
    pub fn push(&mut self, caller: Option<Continuation>, size: u32, floor: Floor) {
        let start = floor.protected.max(caller.map_or(0, |caller| self.end_of(caller.frame))) as usize;
        self.current = start + CALLER_FRAME;
        if self.words.len() < self.current + size as usize {
            self.words.resize(self.current + size as usize + 64, Value::NONE);
        }
        let (frame, pc) = caller.map_or((0, 0), |caller| (caller.frame.0, caller.pc.0));
        self.words[start..self.current]
            .copy_from_slice(&[frame, pc, size, floor.height.0].map(Value::from_word));
    }

    /// The current frame, which is at `pc`, and those of its callers.
    pub fn chain(&self, pc: Pc) -> impl Iterator<Item = Continuation> {
        std::iter::successors(Some(self.at(pc)), |inner| self.caller_of(inner.frame.0 as usize))
    }

    /// Appends the chain to `saved`, outermost first: for each frame its instruction, its size, and the slots
    /// that are `live` there. As values, the first two are small integers.
    #[inline(always)]
    pub fn save<'a>(&self, pc: Pc, live: impl Fn(Pc) -> &'a [Slot], saved: &mut Vec<Value>) {
        let mut save = |Continuation { frame, pc }| {
            saved.extend([pc.0, self.header(frame.0 as usize, SIZE)].map(Value::from_word));
            saved.extend(live(pc).iter().map(|slot| self.words[frame.0 as usize + slot.index()]));
        };
        match self.caller() {
            None => save(self.at(pc)),
            Some(_) => self.chain(pc).collect::<Vec<_>>().into_iter().rev().for_each(save),
        }
    }

    /// The inverse of `save`. Gives a last value that belongs to no frame, if there is one.
    #[inline(always)]
    pub fn restore<'a>(
        &mut self,
        mut saved: &[Value],
        live: impl Fn(Pc) -> &'a [Slot],
        floor: Floor,
    ) -> Option<Value> {
        let mut caller = None;
        while let [pc, size, rest @ ..] = saved {
            let pc = Pc(pc.word());
            self.push(caller, size.word(), floor);
            for (&slot, &value) in live(pc).iter().zip(rest) {
                self.set(slot, value);
            }
            caller = Some(self.at(pc));
            saved = &rest[live(pc).len()..];
        }
        saved.first().copied()
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.words[..])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_saved_chain_comes_back_above_what_choices_protect() {
        let (mut frames, mut saved, slot) = (Frames::default(), Vec::new(), [Slot::at(1)]);
        frames.push(None, 2, Floor::default());
        frames.set(slot[0], Value::NIL);
        frames.push(Some(frames.at(Pc(7))), 3, Floor::default());
        frames.set(slot[0], Value::CONS);
        frames.save(Pc(9), |_| &slot, &mut saved);
        let old = frames.at(Pc(9));
        frames.restore(&saved, |_| &slot, Floor { protected: frames.end_of(old.frame), height: Height(1) });
        assert_eq!((frames.get(slot[0]), frames.size(), frames.cut_height()), (Value::CONS, 3, Height(1)));
        let caller = frames.caller().unwrap();
        frames.return_to(caller.frame);
        assert_eq!((caller.pc, frames.get(slot[0]), frames.caller()), (Pc(7), Value::NIL, None));
        assert!(caller.frame.0 > frames.end_of(old.frame));
    }
}
