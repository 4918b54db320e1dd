//! The lines of a streamed reply.

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::error::{Error, Warning};
use crate::term::Bindings;

/// Truth under the well-founded semantics. An answer is never false; a goal to explain may be.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "snake_case")]
pub enum Truth {
    /// It holds.
    #[default]
    True,
    /// It depends on its own negation.
    Undefined,
    /// It does not hold.
    False,
}

/// One answer.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Answer {
    /// The values of the goal's variables.
    pub bindings: Bindings,
    /// True or undefined.
    pub truth: Truth,
    /// With `each`: its set of parameters, from 0.
    pub index: Option<u64>,
}

/// What a query found.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[non_exhaustive]
pub struct Done {
    /// Distinct answers, undefined ones included.
    pub answers: u64,
    /// Answers that are undefined.
    pub undefined: u64,
    /// With `each` and `count`: the number of answers for each set of parameters.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub counts: Vec<u64>,
    /// Whether `limit` stopped the query.
    pub truncated: bool,
    /// The version of the session that the query saw.
    pub version: u64,
    /// The work that it took.
    pub stats: Stats,
    /// What looks like a mistake, in the goal or in the rules that it can reach.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<Warning>,
}

/// The work that a query took.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[non_exhaustive]
pub struct Stats {
    /// From the start of evaluation to its end, waiting for the client included.
    pub elapsed_ms: f64,
    /// Tabled calls resolved against clauses.
    pub generators: u64,
    /// Answers offered to tables.
    pub derived: u64,
    /// Offered answers that were new.
    pub stored: u64,
    /// Stored answers that callers looked at.
    pub consumed: u64,
}

/// One line of the reply to `query` or `watch`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Line {
    /// The names of the goal's variables. It comes first.
    Vars(Vec<String>),
    /// An answer.
    Answer(Answer),
    /// In a watch: an answer that a change brought.
    Added(Answer),
    /// In a watch: an answer that a change took away.
    Removed(Answer),
    /// In a watch: the lines so far give the answers at this version.
    Version(u64),
    /// The last line of a query that succeeded.
    Done(Done),
    /// The last line of a query or watch that failed.
    Error(Box<Error>),
    /// A kind of line that is newer than this crate. Ignore it.
    Unknown,
}

/// One line of a stream. It has one of these fields, and `truth` beside an undefined answer.
#[derive(Default, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema), schemars(rename = "Line"))]
#[serde(default)]
pub(crate) struct Fields {
    /// The names of the goal's variables. It comes first.
    #[serde(skip_serializing_if = "Option::is_none")]
    vars: Option<Vec<String>>,
    /// An answer.
    #[serde(skip_serializing_if = "Option::is_none")]
    answer: Option<Bindings>,
    /// In a watch: an answer that a change brought.
    #[serde(skip_serializing_if = "Option::is_none")]
    added: Option<Bindings>,
    /// In a watch: an answer that a change took away.
    #[serde(skip_serializing_if = "Option::is_none")]
    removed: Option<Bindings>,
    /// Left out when the answer is true.
    #[serde(skip_serializing_if = "crate::is_default")]
    truth: Truth,
    /// With `each`: the answer's set of parameters, from 0.
    #[serde(skip_serializing_if = "Option::is_none")]
    index: Option<u64>,
    /// In a watch: the lines so far give the answers at this version.
    #[serde(skip_serializing_if = "Option::is_none")]
    version: Option<u64>,
    /// The last line of a query that succeeded.
    #[serde(skip_serializing_if = "Option::is_none")]
    done: Option<Done>,
    /// The last line of a query or watch that failed.
    #[serde(skip_serializing_if = "Option::is_none")]
    error: Option<Box<Error>>,
}

impl<'de> Deserialize<'de> for Line {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Line, D::Error> {
        let fields = Fields::deserialize(deserializer)?;
        let (truth, index) = (fields.truth, fields.index);
        Ok(match fields {
            Fields { answer: Some(bindings), .. } => Line::Answer(Answer { bindings, truth, index }),
            Fields { added: Some(bindings), .. } => Line::Added(Answer { bindings, truth, index }),
            Fields { removed: Some(bindings), .. } => Line::Removed(Answer { bindings, truth, index }),
            Fields { vars: Some(names), .. } => Line::Vars(names),
            Fields { done: Some(done), .. } => Line::Done(done),
            Fields { error: Some(error), .. } => Line::Error(error),
            Fields { version: Some(version), .. } => Line::Version(version),
            _ => Line::Unknown,
        })
    }
}

impl Serialize for Line {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut fields = Fields::default();
        match self.clone() {
            Line::Vars(names) => fields.vars = Some(names),
            Line::Answer(answer) => {
                fields.answer = Some(answer.bindings);
                fields.index = answer.index;
                fields.truth = answer.truth;
            }
            Line::Added(answer) => {
                fields.added = Some(answer.bindings);
                fields.truth = answer.truth;
            }
            Line::Removed(answer) => {
                fields.removed = Some(answer.bindings);
                fields.truth = answer.truth;
            }
            Line::Version(version) => fields.version = Some(version),
            Line::Done(done) => fields.done = Some(done),
            Line::Error(error) => fields.error = Some(error),
            Line::Unknown => {}
        }
        fields.serialize(serializer)
    }
}
