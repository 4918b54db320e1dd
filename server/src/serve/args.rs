//! The flags of `tabulog serve`.

use std::path::PathBuf;

use clap::builder::BoolishValueParser;

use super::logging::LogFormat;
use crate::error::{Result, bad_request};
use crate::http::{BrowserRules, Tokens};
use crate::settings::Settings;

/// The options of `tabulog serve`. Make them with [`clap`].
#[derive(Clone, clap::Args)]
pub struct Args {
    /// The address to listen on; port 0 picks a free one
    #[arg(long, env = "TABULOG_LISTEN", value_name = "ADDRESS", default_value = "127.0.0.1:7411")]
    pub(super) listen: String,
    /// Where sessions are kept: a directory, postgres://..., or `memory` for nowhere
    #[arg(long, env = "TABULOG_STORE", hide_env_values = true, default_value = "./tabulog-data")]
    pub(super) store: String,
    /// A bearer token, as SECRET[:read|write|admin[:SESSION,...]]; admin for all sessions unless it says less
    #[arg(long, env = "TABULOG_TOKEN", hide_env_values = true)]
    token: Vec<String>,
    /// A file with such a token on each line
    #[arg(long, env = "TABULOG_TOKEN_FILE", value_name = "FILE")]
    token_file: Option<PathBuf>,
    /// Listen beyond loopback without tokens: whoever reaches the address can do anything
    #[arg(long, env = "TABULOG_NO_AUTH", value_parser = BoolishValueParser::new())]
    pub(super) no_auth: bool,
    /// Serve HTTPS with this certificate chain, in PEM
    #[arg(long, env = "TABULOG_TLS_CERT", value_name = "FILE", requires = "tls_key")]
    pub(super) tls_cert: Option<PathBuf>,
    /// The certificate's private key, in PEM
    #[arg(long, env = "TABULOG_TLS_KEY", value_name = "FILE", requires = "tls_cert")]
    pub(super) tls_key: Option<PathBuf>,
    /// An origin whose pages may call the server, such as `https://app.example`
    #[arg(long, env = "TABULOG_CORS_ORIGIN", value_name = "ORIGIN", value_delimiter = ',')]
    cors_origin: Vec<String>,
    /// A name under which the server is reached, beside its addresses and localhost
    #[arg(long, env = "TABULOG_ALLOW_HOST", value_name = "NAME", value_delimiter = ',')]
    allow_host: Vec<String>,
    /// The least that is logged: off, error, warn, info or debug
    #[arg(long, env = "TABULOG_LOG_LEVEL", value_name = "LEVEL", default_value = "info")]
    pub(super) log_level: tracing::level_filters::LevelFilter,
    /// The form of log lines; auto is text on a terminal and JSON elsewhere
    #[arg(long, env = "TABULOG_LOG_FORMAT", value_name = "FORMAT", default_value = "auto")]
    pub(super) log_format: LogFormat,
    #[command(flatten)]
    pub(super) settings: Settings,
}

impl Args {
    pub(super) fn tokens(&self) -> Result<Tokens> {
        let mut text = self.token.join("\n");
        if let Some(file) = &self.token_file {
            let lines = std::fs::read_to_string(file).map_err(|error| {
                bad_request(format!("cannot read the tokens in {}: {error}", file.display()))
            })?;
            let lines = lines.trim_start_matches('\u{feff}').lines();
            text.extend(
                lines.filter(|line| !line.trim_start().starts_with('#')).flat_map(|line| ["\n", line]),
            );
        }
        let mut tokens = Tokens::default();
        text.split_whitespace().try_for_each(|entry| tokens.add(entry))?;
        // An unset shell variable or an emptied file must not open the server to all.
        if tokens.is_empty() && !self.no_auth {
            let is_empty = |name: &&str| std::env::var_os(name).is_some_and(|value| value.is_empty());
            if let Some(name) = ["TABULOG_TOKEN", "TABULOG_TOKEN_FILE"].into_iter().find(is_empty) {
                return Err(bad_request(format!("{name} is empty, so the server holds no token"))
                    .with_help("give it a value, or let anyone in with --no-auth"));
            }
            if self.token_file.is_some() || !self.token.is_empty() {
                return Err(bad_request("--token or --token-file was given, but holds no token"));
            }
        }
        Ok(tokens)
    }

    pub(super) fn browser_rules(&self, is_loopback: bool, has_tokens: bool) -> BrowserRules {
        // The check of `Host` guards against hostile web pages, which cannot know a token. So a public
        // server that needs tokens can answer to any name.
        let any_host = !is_loopback && has_tokens && self.allow_host.is_empty();
        let hosts = if any_host { vec!["*".to_owned()] } else { self.allow_host.clone() };
        BrowserRules { origins: self.cors_origin.clone(), hosts, short_hosts: !is_loopback }
    }
}
