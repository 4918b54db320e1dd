//! The HTTP API.

mod accept;
mod access;
mod app;
mod browser;
mod call;
mod changes;
mod files;
mod front;
mod operations;
mod queries;
mod reply;
mod routes;
mod sessions;
mod stream;

pub(crate) use access::Tokens;
pub(crate) use app::App;
pub(crate) use browser::BrowserRules;
pub(crate) use front::Front;
pub(crate) use operations::check_files;
pub(crate) use routes::router;
