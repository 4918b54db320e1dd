//! TLS for the listener.

use std::path::Path;
use std::sync::Arc;

use rustls::ServerConfig;
use tabulog_postgres::keys::{HAS_VERSIONS, certificates, private_key, provider};

use crate::error::{Result, bad_request};

pub(crate) fn server(chain: &Path, key: &Path) -> Result<ServerConfig> {
    let private = private_key(key)?;
    let mut config = ServerConfig::builder_with_provider(Arc::new(provider()))
        .with_safe_default_protocol_versions()
        .expect(HAS_VERSIONS)
        .with_no_client_auth()
        .with_single_cert(certificates(chain)?, private)
        .map_err(|error| bad_request(format!("cannot use the certificate with its key: {error}")))?;
    config.alpn_protocols = vec![b"http/1.1".to_vec()];
    Ok(config)
}
