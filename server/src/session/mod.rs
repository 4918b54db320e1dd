//! Named databases: finding them, loading them, and putting them away.

mod registry;
mod ticket;
mod upkeep;

pub(crate) use registry::Registry;
pub(crate) use ticket::Ticket;
pub(crate) use upkeep::start_upkeep;
