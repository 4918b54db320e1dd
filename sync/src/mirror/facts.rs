//! Rows as a fact file.

use tabulog_client::schemas::{FactFormat, ImportOptions};
use tabulog_client::{Files, Upload};

use crate::value::{Value, write_list};

/// In NDJSON, which keeps each value's type.
#[derive(Default)]
pub(crate) struct Facts(pub String);

impl Facts {
    pub fn push(&mut self, row: &[Value]) {
        write_list(row, &mut self.0);
        self.0.push('\n');
    }

    pub fn assert_in(self, files: &mut Files, relation: &str, arity: usize) {
        files.add_facts(relation, Upload::from(self.0), &file_options(relation, arity));
    }

    pub fn retract_in(self, files: &mut Files, relation: &str, arity: usize) {
        if !self.0.is_empty() {
            files.retract_facts(relation, Upload::from(self.0), &file_options(relation, arity));
        }
    }
}

pub(crate) fn file_options(relation: &str, arity: usize) -> ImportOptions {
    let mut options = ImportOptions::default();
    options.format = Some(FactFormat::Ndjson);
    options.encoding = Some("utf-8".into());
    options.filename = Some(relation.to_owned());
    options.arity = Some(arity);
    options
}
