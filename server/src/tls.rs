//! TLS for the listener, and what it shares with connections to PostgreSQL.

use std::path::Path;
use std::sync::Arc;

use rustls::ServerConfig;
use rustls::crypto::{CryptoProvider, ring};
use rustls::pki_types::pem::{self, PemObject};
use rustls::pki_types::{CertificateDer, PrivateKeyDer};

use crate::error::{Result, bad_request};

pub(crate) const HAS_VERSIONS: &str = "ring supports TLS 1.2 and 1.3";

#[allow(deprecated, reason = "ring has no post-quantum key exchange, but builds with a C compiler alone")]
pub(crate) fn provider() -> CryptoProvider {
    ring::default_provider()
}

pub(crate) fn certificates(file: &Path) -> Result<Vec<CertificateDer<'static>>> {
    let read =
        CertificateDer::pem_file_iter(file).and_then(Iterator::collect::<std::result::Result<Vec<_>, _>>);
    match read {
        Ok(certificates) if !certificates.is_empty() => Ok(certificates),
        Ok(_) => Err(bad_request(format!("{} holds no certificate in PEM form", file.display()))),
        Err(error) => Err(bad_request(format!("cannot read certificates from {}: {error}", file.display()))),
    }
}

pub(crate) fn private_key(file: &Path) -> Result<PrivateKeyDer<'static>> {
    PrivateKeyDer::from_pem_file(file).map_err(|error| {
        // Some of its errors quote the file.
        let why = match error {
            pem::Error::Io(error) => error.to_string(),
            _ => "it holds none in PEM form, or one that is encrypted".to_owned(),
        };
        bad_request(format!("cannot read a private key from {}: {why}", file.display()))
    })
}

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
