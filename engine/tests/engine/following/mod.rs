//! Tables and watches follow commits: to the same answers as a cold run, and for what the change is worth.

mod graphs;
mod watcher;
mod watches;
mod work;

pub use watcher::{Watcher, commit};
