//! What every handler can reach.

use std::sync::Arc;

use super::access::Tokens;
use crate::actor::Context;
use crate::session::Registry;
use crate::settings::Settings;

pub(crate) struct App {
    pub registry: Arc<Registry>,
    pub tokens: Tokens,
}

impl App {
    pub fn context(&self) -> &Arc<Context> {
        &self.registry.context
    }

    pub fn settings(&self) -> &Settings {
        &self.context().settings
    }
}
