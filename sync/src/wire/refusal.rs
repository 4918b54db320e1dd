//! What an error from PostgreSQL means, and what to set for it.

use tabulog_client::schemas::{Error, ErrorCode};

use super::cursor::Cursor;
use crate::failure::Failure;

/// From the body of an `ErrorResponse`.
pub(super) fn read(body: &[u8]) -> Failure {
    let (mut state, mut message, mut detail, mut hint) = (String::new(), String::new(), None, None);
    let mut fields = Cursor(body);
    while let (Ok(field), Ok(text)) = (fields.u8(), fields.terminated()) {
        let text = String::from_utf8_lossy(text).into_owned();
        match field {
            b'C' => state = text,
            b'M' => message = text,
            b'D' => detail = Some(text),
            b'H' => hint = Some(text),
            _ => {}
        }
    }
    let (sort, code): (fn(Error) -> Failure, _) = match (state.get(..2), state.as_str()) {
        (_, "53400") => (Failure::Wrong, ErrorCode::BadRequest),
        // The connection, the server's resources, a shutdown, the system.
        (Some("08" | "53" | "57" | "58"), _) => (Failure::Away, ErrorCode::Unavailable),
        // A deadlock, a slot that is in use, a lock that was not had.
        (Some("40"), _) | (_, "55006" | "55P03") => (Failure::Overtaken, ErrorCode::Busy),
        (Some("28"), _) => (Failure::Wrong, ErrorCode::Unauthorized),
        (_, "42501") => (Failure::Wrong, ErrorCode::Forbidden),
        _ => (Failure::Wrong, ErrorCode::BadRequest),
    };
    let detail = detail.map(|detail| format!(": {detail}")).unwrap_or_default();
    let mut error = Error::new(code, format!("PostgreSQL: {message}{detail}"));
    error.help = hint;
    sort(error)
}
