//! The bytes of a streamed reply. Dropping them hangs up, which cancels the work behind them.

use bytes::{Bytes, BytesMut};

use crate::error::{Error, Result};
use crate::request::Incoming;
use crate::tuning;

/// The bytes of a dump or an export. A reply that was cut off ends with an error, even if a proxy
/// passed it on as whole.
pub struct Download {
    body: Incoming,
    end: End,
}

/// What shows that a reply is whole.
pub(crate) enum End {
    /// No check here. HTTP reports a broken connection, and the caller may look for a last line itself.
    Unchecked,
    /// `is_whole` must accept the reply's last bytes, which `tail` keeps.
    Tail { is_whole: fn(&[u8]) -> bool, tail: Vec<u8> },
    /// The server appends `mark` to a whole reply. It is not handed out, so bytes that could be its start
    /// are `held` back.
    Mark { mark: Vec<u8>, held: Bytes },
}

impl End {
    pub fn of_dump() -> End {
        let is_whole = |tail: &[u8]| {
            let last_line =
                tail.strip_suffix(b"\n").and_then(|lines| lines.rsplit(|&byte| byte == b'\n').next());
            last_line.is_some_and(|line| line.starts_with(br#"{"end":"#))
        };
        End::Tail { is_whole, tail: Vec::new() }
    }

    /// For an export in JSON, whose closing bracket has a line of its own.
    pub fn of_array() -> End {
        End::Tail { is_whole: |tail| tail.ends_with(b"\n]\n"), tail: Vec::new() }
    }

    pub fn of_line(mark: &str) -> End {
        End::Mark { mark: format!("{mark}\n").into(), held: Bytes::new() }
    }

    /// Takes note of the next bytes, and returns those that can be handed out.
    fn pass(&mut self, mut data: Bytes) -> Bytes {
        match self {
            End::Unchecked => {}
            End::Tail { tail, .. } => {
                tail.extend_from_slice(&data[data.len().saturating_sub(tuning::DOWNLOAD_TAIL_BYTES)..]);
                tail.drain(..tail.len().saturating_sub(tuning::DOWNLOAD_TAIL_BYTES));
            }
            End::Mark { mark, held } => {
                if !held.is_empty() {
                    let mut joined = BytesMut::from(&held[..]);
                    joined.extend_from_slice(&data);
                    data = joined.freeze();
                }
                let begun = (0..=mark.len()).rev().find(|&length| data.ends_with(&mark[..length]));
                *held = data.split_off(data.len() - begun.unwrap_or(0));
            }
        }
        data
    }

    fn is_reached(&self) -> bool {
        match self {
            End::Unchecked => true,
            End::Tail { is_whole, tail } => is_whole(tail),
            End::Mark { mark, held } => held == mark,
        }
    }
}

impl Download {
    pub(crate) fn new(body: Incoming, end: End) -> Download {
        Download { body, end }
    }

    /// The next bytes, or `None` at the end.
    pub async fn chunk(&mut self) -> Result<Option<Bytes>> {
        while let Some(data) = self.body.next().await? {
            let data = self.end.pass(data);
            if !data.is_empty() {
                return Ok(Some(data));
            }
        }
        if self.end.is_reached() { Ok(None) } else { Err(Error::cut_off()) }
    }
}
