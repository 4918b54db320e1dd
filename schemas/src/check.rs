//! Checking rules without loading them.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::error::{Error, Warning};

/// Rule sets to check together.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct CheckRequest {
    /// The text of each rule set, by its name.
    pub rule_sets: BTreeMap<String, String>,
}

/// Everything that is wrong or doubtful in some rule sets.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[non_exhaustive]
pub struct Diagnostics {
    /// The errors, any of which would keep the rule sets from loading.
    pub errors: Vec<Error>,
    /// The warnings, with which they would still load.
    pub warnings: Vec<Warning>,
}
