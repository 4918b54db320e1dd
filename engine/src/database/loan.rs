//! Lending a database's terms and facts to a second one, for one slice of work.
//!
//! Constraints are checked in a second database, and assumptions are made in one. It has its own program and
//! tables, so nothing that it does can show in the first. Values mean the same in both, and no fact is copied.

use super::handle::Database;
use crate::table::TableId;
use crate::world::World;

/// Runs `work` on `borrower`. Each of the `relations` is a table of `owner`, with the one that stands for it.
pub(super) fn lend<T>(
    owner: &mut World,
    relations: &[(TableId, TableId)],
    borrower: &mut Database,
    work: impl FnOnce(&mut Database) -> T,
) -> T {
    let mut loan = Loan { owner, relations, borrower };
    loan.swap();
    work(loan.borrower)
}

/// It gives everything back even after a panic, since the owner's facts are all that can rebuild it.
struct Loan<'a> {
    owner: &'a mut World,
    relations: &'a [(TableId, TableId)],
    borrower: &'a mut Database,
}

impl Loan<'_> {
    fn swap(&mut self) {
        let borrower = &mut self.borrower.world;
        std::mem::swap(&mut self.owner.terms, &mut borrower.terms);
        for &(own, borrowed) in self.relations {
            std::mem::swap(&mut self.owner.tables[own].answers, &mut borrower.tables[borrowed].answers);
        }
    }
}

impl Drop for Loan<'_> {
    fn drop(&mut self) {
        self.swap();
    }
}
