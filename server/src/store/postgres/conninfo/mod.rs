//! Which database to connect to and how, from the sources that libpq reads.
//!
//! Any value may be a password or a misread part of one, so messages name keywords and never values.

mod files;
mod keywords;
mod syntax;
mod target;

pub(super) use files::password_for;
pub(crate) use keywords::has_keywords;
pub(super) use target::{Host, Role, SslMode, Target, TlsSettings};
