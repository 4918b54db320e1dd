//! The results of commands, in each output format.

mod answer_file;
mod answers;
mod files;
mod first_answers;
mod grid;
mod passthrough;
mod plan;
mod proof;
mod relation;
mod stream;
mod value;
mod watch;
mod wording;

pub(super) use self::answer_file::AnswerFile;
pub(super) use self::answers::{query, summary};
pub(super) use self::files::write_outputs;
pub(super) use self::first_answers::first_answers;
pub(super) use self::grid::table;
pub(super) use self::plan::plan;
pub(super) use self::proof::explanation;
pub(super) use self::relation::relation;
pub(super) use self::stream::json;
pub(super) use self::watch::watch;
pub(super) use self::wording::{counted, duration};
