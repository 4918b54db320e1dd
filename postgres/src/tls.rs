//! TLS to PostgreSQL. The files are read for each connection, so that they can be renewed.

use std::sync::{Arc, LazyLock};

use rustls::ClientConfig;
use rustls::sign::{CertifiedKey, SingleCertAndKey};

use crate::certificate::{Authorities, Verifier};
use crate::conninfo::{SslMode, TlsSettings};
use crate::error::{Result, bad_request};
use crate::keys::{HAS_VERSIONS, certificates, private_key, provider};

static SYSTEM_AUTHORITIES: LazyLock<Authorities> =
    LazyLock::new(|| Authorities::public(rustls_native_certs::load_native_certs().certs));

/// The driver needs a configuration even for a connection that is not `encrypted`. In that case no files are
/// read.
pub(crate) fn config(settings: &TlsSettings, encrypted: bool) -> Result<ClientConfig> {
    let provider = Arc::new(provider());
    let authorities = match &settings.authorities {
        _ if !encrypted || settings.verification < SslMode::VerifyCa => None,
        Some(file) => Some(Authorities::own(certificates(file)?)),
        None => Some(SYSTEM_AUTHORITIES.clone()),
    };
    let verifier = Verifier {
        checks_name: settings.verification == SslMode::VerifyFull,
        checks_key: authorities.is_some() || settings.binds_channel,
        authorities,
        algorithms: provider.signature_verification_algorithms,
    };
    let builder = ClientConfig::builder_with_provider(provider.clone())
        .with_protocol_versions(&settings.versions)
        .expect(HAS_VERSIONS)
        .dangerous()
        .with_custom_certificate_verifier(Arc::new(verifier));
    let mut config = match settings.identity.as_ref().filter(|_| encrypted) {
        None => builder.with_no_client_auth(),
        // Not `with_client_auth_cert`, which refuses a certificate of version 1.
        Some((chain, key_file)) => {
            let key = provider.key_provider.load_private_key(private_key(key_file)?).map_err(|error| {
                bad_request(format!("cannot use the private key in {}: {error}", key_file.display()))
            })?;
            let identity = SingleCertAndKey::from(CertifiedKey::new(certificates(chain)?, key));
            builder.with_client_cert_resolver(Arc::new(identity))
        }
    };
    config.enable_sni = settings.sends_name;
    config.alpn_protocols = vec![b"postgresql".to_vec()];
    Ok(config)
}
