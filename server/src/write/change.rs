//! A change as it is asked for, before its turn has come.

use tabulog_engine::{Database, Edit};
use tabulog_schemas::{LoadedFile, Transaction, Warning};

use crate::error::Result;
use crate::store::Key;

/// Makes the edits of a change, and may add warnings. It runs when the change's turn comes.
type Build = Box<dyn FnOnce(&mut Database, &mut Vec<Warning>) -> Result<Vec<Edit>> + Send>;

pub(crate) enum Draft {
    Edits(Build),
    /// A database to take the place of the session's.
    Replace(Box<Database>),
}

impl Draft {
    pub fn edits(
        build: impl FnOnce(&mut Database, &mut Vec<Warning>) -> Result<Vec<Edit>> + Send + 'static,
    ) -> Draft {
        Draft::Edits(Box::new(build))
    }
}

pub(crate) struct Change {
    /// Its edits come before those of the draft.
    pub transaction: Option<Box<Transaction>>,
    pub draft: Draft,
    /// Whether it may be logged in one batch with other changes. All changes of a batch are checked before
    /// any is applied, so this is only for small changes of facts: apart from the arity of a new relation,
    /// their validity does not depend on earlier ones.
    pub joins_others: bool,
    /// If its rows were read ahead, as a file's are: the generation of the database whose terms they use.
    pub generation: Option<u64>,
    pub if_version: Option<u64>,
    pub key: Option<Key>,
    /// For a load of several files: the reply's entry for each, in the order of the draft's edits. The counts are
    /// filled in when it is applied.
    pub files: Vec<LoadedFile>,
}

impl Change {
    pub fn new(draft: Draft) -> Change {
        Change {
            transaction: None,
            draft,
            joins_others: false,
            generation: None,
            if_version: None,
            key: None,
            files: Vec::new(),
        }
    }
}
