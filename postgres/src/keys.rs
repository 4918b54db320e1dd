//! Certificates and keys from PEM files, and the cryptography that uses them. The server's listener shares these.

use std::path::Path;

use rustls::crypto::{CryptoProvider, ring};
use rustls::pki_types::pem::{self, PemObject};
use rustls::pki_types::{CertificateDer, PrivateKeyDer};

use crate::error::{Result, bad_request};

/// Why choosing versions of TLS for [`provider`] cannot fail.
pub const HAS_VERSIONS: &str = "ring supports TLS 1.2 and 1.3";

/// The cryptography for every connection.
#[allow(deprecated, reason = "ring has no post-quantum key exchange, but builds with a C compiler alone")]
pub fn provider() -> CryptoProvider {
    ring::default_provider()
}

/// All that `file` holds, which must be one at least.
pub fn certificates(file: &Path) -> Result<Vec<CertificateDer<'static>>> {
    let read =
        CertificateDer::pem_file_iter(file).and_then(Iterator::collect::<std::result::Result<Vec<_>, _>>);
    match read {
        Ok(certificates) if !certificates.is_empty() => Ok(certificates),
        Ok(_) => Err(bad_request(format!("{} holds no certificate in PEM form", file.display()))),
        Err(error) => Err(bad_request(format!("cannot read certificates from {}: {error}", file.display()))),
    }
}

/// The first key in `file`.
pub fn private_key(file: &Path) -> Result<PrivateKeyDer<'static>> {
    PrivateKeyDer::from_pem_file(file).map_err(|error| {
        // Some of its errors quote the file.
        let why = match error {
            pem::Error::Io(error) => error.to_string(),
            _ => "it holds none in PEM form, or one that is encrypted".to_owned(),
        };
        bad_request(format!("cannot read a private key from {}: {why}", file.display()))
    })
}
