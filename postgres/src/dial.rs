//! What each attempt to connect needs: an address, a password, and the ways to encrypt.

use rustls::ClientConfig;
use tokio_postgres::Config;
use tokio_postgres::config::SslMode as Encryption;

use crate::conninfo::{Host, SslMode, Target, password_for};
use crate::error::Result;
use crate::tls;

impl Host {
    /// One host for each of its addresses. The driver could look names up itself, but would give all their
    /// addresses one time limit.
    pub async fn addresses(&self) -> std::result::Result<Vec<Host>, String> {
        if self.is_socket() || self.address.is_some() {
            return Ok(vec![self.clone()]);
        }
        let found = tokio::net::lookup_host((self.name.as_str(), self.port))
            .await
            .map_err(|error| error.to_string())?;
        Ok(found.map(|address| Host { address: Some(address.ip()), ..self.clone() }).collect())
    }
}

impl Target {
    /// The driver's settings for `host`, with its password from the password file if none was given.
    pub fn config_for(&self, host: &Host) -> Config {
        let mut config = self.config.clone();
        config.host(&host.name).port(host.port);
        if let Some(address) = host.address {
            config.hostaddr(address);
        }
        if let (None, Some(file)) = (config.get_password(), &self.passfile) {
            let dbname = config.get_dbname().unwrap_or_default();
            let user = config.get_user().unwrap_or_default();
            if let Some(password) =
                password_for(file, [host.name_for_password(), &host.port.to_string(), dbname, user])
            {
                config.password(password);
            }
        }
        config
    }

    /// What to try, in order. With `prefer` and `allow`, a host that refuses one kind of connection is offered
    /// the other.
    pub fn encryptions_for(&self, host: &Host) -> &'static [Encryption] {
        match self.tls.mode {
            _ if host.is_socket() => &[Encryption::Disable],
            SslMode::Disable => &[Encryption::Disable],
            SslMode::Allow => &[Encryption::Disable, Encryption::Require],
            // A certificate that fails its check is no reason to go on without any.
            SslMode::Prefer if self.tls.verification >= SslMode::VerifyCa => &[Encryption::Prefer],
            SslMode::Prefer => &[Encryption::Prefer, Encryption::Disable],
            SslMode::Require | SslMode::VerifyCa | SslMode::VerifyFull => &[Encryption::Require],
        }
    }

    /// The settings of TLS for one attempt.
    pub fn tls_for(&self, encryption: Encryption) -> Result<ClientConfig> {
        tls::config(&self.tls, encryption != Encryption::Disable)
    }

    /// Gives an attempt the time that `connect_timeout` allows.
    pub async fn in_time<T, E: From<String>>(
        &self,
        attempt: impl Future<Output = std::result::Result<T, E>>,
    ) -> std::result::Result<T, E> {
        let time = self.connect_timeout;
        let silent =
            |_| Err(format!("no answer within {} s, which connect_timeout sets", time.as_secs()).into());
        tokio::time::timeout(time, attempt).await.unwrap_or_else(silent)
    }
}
