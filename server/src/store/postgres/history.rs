//! The identity of a session's history.
//!
//! A failover or a restore can take PostgreSQL back in time, after which the same version numbers
//! are given to other changes. So each version also has an [`Author`], and the session's row lists
//! the last version that each author wrote. Say that `a` writes versions 2 and 3, the store goes
//! back to 1, and `b` writes 2 to 4:
//!
//! ```text
//! before   a: 3  first: 1
//! after    b: 4  first: 1
//! ```
//!
//! A copy at version 3 by `a` now finds no `a` in the list, however much of the log was compacted.

use tokio_postgres::Row;

use crate::store::contract::{Author, Head, Position};

/// How many authors a session's row lists. A server whose copy is older than all of them cannot tell whether
/// the store went back in time, and loads the session again.
pub(super) const AUTHORS_KEPT: usize = 64;

/// The last position of each author, the latest first.
#[derive(Clone, Debug, Default)]
pub(super) struct History(Vec<Position>);

impl History {
    /// Whether the session's present state has come from `position`.
    pub fn contains(&self, position: Position) -> bool {
        self.0.iter().any(|last| last.author == position.author && last.version >= position.version)
    }

    pub fn advance(&mut self, position: Position) {
        self.0.retain(|last| last.author != position.author);
        self.0.insert(0, position);
        self.0.truncate(AUTHORS_KEPT);
    }

    /// The values of the columns `authors` and `reached`.
    pub fn columns(&self) -> (Vec<i64>, Vec<i64>) {
        self.0.iter().map(|last| (last.author.0, last.version.cast_signed())).unzip()
    }
}

/// A row of `tabulog.sessions`.
pub(super) struct SessionRow {
    pub head: Head,
    pub is_dropped: bool,
    pub history: History,
}

impl SessionRow {
    pub const SELECT: &str =
        "SELECT version, base, dropped, authors, reached FROM tabulog.sessions WHERE name = $1";

    pub fn read(row: &Row) -> SessionRow {
        let (authors, reached): (Vec<i64>, Vec<i64>) = (row.get("authors"), row.get("reached"));
        let position = |(&author, version): (&i64, i64)| Position {
            version: version.cast_unsigned(),
            author: Author(author),
        };
        let head = Head {
            version: number(row, "version"),
            base: number(row, "base"),
            author: Author(authors.first().copied().unwrap_or_default()),
        };
        let history = History(authors.iter().zip(reached).map(position).collect());
        SessionRow { head, is_dropped: row.get("dropped"), history }
    }
}

pub(super) fn number(row: &Row, column: &str) -> u64 {
    row.get::<_, i64>(column).cast_unsigned()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Writers come and go while the store is now and then taken back. A list of all positions is the oracle.
    #[test]
    fn it_contains_exactly_the_positions_that_led_to_the_present() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..100 {
            let mut states = vec![(History::default(), Position::default())];
            let (mut written, mut writers) = (Vec::new(), [None::<Position>; 3]);
            for step in 1..AUTHORS_KEPT as i64 {
                if random.u8(..8) == 0 {
                    states.truncate(random.usize(1..=states.len()));
                }
                let (mut history, head) = states.last().unwrap().clone();
                let writer = &mut writers[random.usize(..3)];
                let author =
                    writer.filter(|&last| history.contains(last)).map_or(Author(step), |last| last.author);
                let position = Position { version: head.version + 1, author };
                history.advance(position);
                states.push((history.clone(), position));
                *writer = Some(position);
                written.push(position);
                for &position in &written {
                    assert_eq!(history.contains(position), states.iter().any(|(_, past)| *past == position));
                }
            }
        }
    }
}
