//! Files that make one change together.

use percent_encoding::utf8_percent_encode;
use tabulog_schemas::{ImportOptions, Transaction};

use crate::request::{ESCAPED, random_token};
use crate::upload::Upload;

/// Rule files and fact files for [`Session::load`](crate::Session::load).
///
/// ```
/// use tabulog_client::schemas::ImportOptions;
/// use tabulog_client::{Files, Upload};
///
/// let mut options = ImportOptions::default();
/// options.filename = Some("edge.csv".into());
///
/// let mut files = Files::default();
/// files.add_rules("main", "path(X, Y) :- edge(X, Y).");
/// files.add_facts("edge", Upload::file("edge.csv"), &options);
/// ```
#[derive(Default)]
pub struct Files {
    /// The parts of a form, by name.
    parts: Vec<(String, Upload)>,
}

impl Files {
    /// Files that come after `transaction`, in the same change.
    pub fn after(transaction: &Transaction) -> Files {
        let json = serde_json::to_vec(transaction).expect("wire types always serialize");
        Files { parts: vec![("transact".to_owned(), Upload::bytes(json))] }
    }

    /// Adds the text of the rule set `set`.
    pub fn add_rules(&mut self, set: &str, text: impl Into<Upload>) {
        self.parts.push((format!("rules/{}", utf8_percent_encode(set, ESCAPED)), text.into()));
    }

    /// Adds a file of facts for `relation`.
    pub fn add_facts(&mut self, relation: &str, file: Upload, options: &ImportOptions) {
        self.add_with_options(format!("facts/{}", utf8_percent_encode(relation, ESCAPED)), file, options);
    }

    /// Adds a file of facts to remove from `relation`. Files apply in the order in which they were added.
    pub fn retract_facts(&mut self, relation: &str, file: Upload, options: &ImportOptions) {
        self.add_with_options(format!("retract/{}", utf8_percent_encode(relation, ESCAPED)), file, options);
    }

    /// Adds an SQLite file. Each of its tables is for the relation of the same name.
    pub fn add_tables(&mut self, file: Upload, options: &ImportOptions) {
        self.add_with_options("tables".to_owned(), file, options);
    }

    fn add_with_options(&mut self, name: String, file: Upload, options: &ImportOptions) {
        let options = serde_urlencoded::to_string(options).expect("options are flat");
        self.parts.push(("options".to_owned(), options.into()));
        self.parts.push((name, file));
    }

    /// The content type and the body of a `multipart/form-data` request.
    pub(crate) fn into_form(self) -> (String, Upload) {
        let boundary = random_token();
        let mut body = Vec::new();
        for (name, content) in self.parts {
            let head = format!("--{boundary}\r\nContent-Disposition: form-data; name=\"{name}\"\r\n\r\n");
            body.extend([head.into(), content, "\r\n".into()]);
        }
        body.push(format!("--{boundary}--\r\n").into());
        (format!("multipart/form-data; boundary={boundary}"), Upload::joined(body))
    }
}
