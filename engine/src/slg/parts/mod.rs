//! The parts of the machine. None of them knows the machine, so each can be read and tested alone.

mod batch;
mod budget;
mod choices;
mod consumers;
mod delays;
mod frames;
mod prefixes;
mod sequences;
mod sink;
mod subgoals;
mod walk;

pub(super) use batch::{Batch, BatchPhase, Batches};
pub(crate) use budget::Counters;
pub(super) use budget::{Budget, Measurement};
pub(super) use choices::{Alternative, Choice, Choices, Cursor};
pub(super) use consumers::{ConsumerId, Consumers, Suspension};
pub(super) use delays::{Delayed, Delays, Residual, ResidualMark};
pub(super) use frames::{Continuation, Frames, Height};
pub(super) use prefixes::Prefixes;
pub(super) use sequences::{AnswerSequence, OrderedCall, SequenceId, SequenceKey, Sequences, Supply};
pub(crate) use sink::Sink;
pub(super) use subgoals::{CompletionStack, Marks, Subgoal, Task};
pub(super) use walk::Walk;
