//! A transaction is streamed once it is in the log, but queries see it only later: with a synchronous standby, once
//! that has it too. Until then the catalog does not tell whether it has altered a table.

use tokio::time::{Instant, sleep};

use crate::failure::{Failure, Outcome};
use crate::tuning;
use crate::wire::Connection;

/// Waits until the queries on `sql` see these transactions.
pub(crate) async fn wait_for(sql: &mut Connection, transactions: &[u32]) -> Outcome {
    let started = Instant::now();
    loop {
        let snapshot = sql.execute("SELECT pg_current_snapshot()").await?.concat();
        if sees_all(&snapshot, transactions).ok_or_else(Failure::garbled)? {
            return Ok(());
        } else if started.elapsed() >= tuning::VISIBILITY_PATIENCE {
            // To hang up also frees a transaction that waits for this very connection.
            return Err(Failure::overtaken("a commit in PostgreSQL is held up, as by a synchronous standby"));
        }
        sleep(started.elapsed().min(tuning::FIRST_PAUSE)).await;
    }
}

/// A snapshot is written `oldest:next:open,open`. The stream has only the low half of each id.
fn sees_all(snapshot: &str, transactions: &[u32]) -> Option<bool> {
    let low_half = |id: &str| id.parse::<u64>().ok().map(|id| id as u32);
    let (next, open) = snapshot.split_once(':')?.1.split_once(':')?;
    let (next, open) =
        (low_half(next)?, open.split_terminator(',').map(low_half).collect::<Option<Vec<_>>>()?);
    Some(transactions.iter().all(|id| id.wrapping_sub(next).cast_signed() < 0 && !open.contains(id)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn open_and_later_transactions_are_unseen_also_when_ids_wrap_around() {
        let wrapped = "4294967290:4294967306:4294967290,4294967300";
        let seen = [u32::MAX - 5, u32::MAX, 4, 9, 10, 11].map(|id| sees_all(wrapped, &[3, id]).unwrap());
        assert_eq!(seen, [false, true, false, true, false, false]);
        assert_eq!(sees_all("7:7:", &[6]), Some(true));
        assert_eq!(sees_all("7", &[6]), None);
    }
}
