//! What all the queries of a database share.

use crate::limits::Limits;
use crate::pause::Patience;
use crate::plan::{Code, Sources};
use crate::program::Program;
use crate::table::TableSpace;
use crate::term::Terms;

#[derive(Default)]
pub(crate) struct World {
    pub terms: Terms,
    pub program: Program,
    pub code: Code,
    pub tables: TableSpace,
    pub limits: Limits,
    pub patience: Patience,
}

impl World {
    /// The memory of what any query may add to, apart from the rows of its tables.
    pub fn shared_bytes(&self) -> usize {
        self.terms.bytes() + self.code.bytes() + self.tables.readers_bytes()
    }

    pub fn compiler(&mut self) -> (&mut Code, Sources<'_>) {
        let World { terms, program, code, tables, .. } = self;
        (code, Sources { program, tables, terms })
    }
}
