//! Which database to connect to and how, from the sources that libpq reads.
//!
//! Any value may be a password or a misread part of one, so messages name keywords and never values.

mod files;
mod keywords;
mod syntax;
mod target;

pub(crate) use files::password_for;
pub use keywords::has_keywords;
pub use target::{Host, Role, Target};
pub(crate) use target::{SslMode, TlsSettings};
