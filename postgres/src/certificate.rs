//! Checks PostgreSQL's certificate as libpq does.
//!
//! rustls keeps to the rules of the web. The certificates that PostgreSQL's manual has people make
//! break three of them: one may be its own authority, be of X.509 version 1, or have its name only
//! in its subject. Those cases are checked here, and all others by rustls.

use std::net::IpAddr;

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{verify_server_cert_signed_by_trust_anchor, verify_server_name};
use rustls::crypto::{WebPkiSupportedAlgorithms, verify_tls13_signature_with_raw_key};
use rustls::pki_types::{
    CertificateDer, ServerName, SignatureVerificationAlgorithm, SubjectPublicKeyInfoDer, TrustAnchor,
    UnixTime,
};
use rustls::server::ParsedCertificate;
use rustls::{CertificateError, DigitallySignedStruct, RootCertStore, SignatureScheme};
use x509_cert::der::oid::db::rfc4519::COMMON_NAME;
use x509_cert::der::{Decode, Encode};
use x509_cert::ext::pkix::SubjectAltName;
use x509_cert::ext::pkix::name::GeneralName;
use x509_cert::{Certificate, Version};

type Verdict<T> = Result<T, rustls::Error>;

#[derive(Debug)]
pub(crate) struct Verifier {
    /// `None` to accept any certificate.
    pub authorities: Option<Authorities>,
    pub checks_name: bool,
    /// Whether the server must prove that it has the certificate's key. That says nothing unless
    /// something else ties the certificate to the server, and would shut out the rarer kinds of key.
    pub checks_key: bool,
    pub algorithms: WebPkiSupportedAlgorithms,
}

#[derive(Clone, Debug)]
pub(crate) struct Authorities {
    roots: RootCertStore,
    /// The certificates from `sslrootcert`. It is empty for the system's authorities, which get none of the
    /// three exceptions.
    own: Vec<CertificateDer<'static>>,
}

impl Authorities {
    pub fn own(certificates: Vec<CertificateDer<'static>>) -> Authorities {
        Authorities { own: certificates.clone(), ..Authorities::public(certificates) }
    }

    pub fn public(certificates: Vec<CertificateDer<'static>>) -> Authorities {
        let mut roots = RootCertStore::empty();
        roots.add_parsable_certificates(certificates);
        Authorities { roots, own: Vec::new() }
    }
}

impl Verifier {
    fn check_chain(
        &self,
        authorities: &Authorities,
        certificate: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        now: UnixTime,
    ) -> Verdict<()> {
        let Authorities { roots, own } = authorities;
        if own.iter().any(|trusted| trusted == certificate) {
            return check_dates(&decode(certificate)?, now);
        }
        match decode(certificate) {
            Ok(old) if old.tbs_certificate.version == Version::V1 && !own.is_empty() => {
                if !roots.roots.iter().any(|root| self.is_signed_by(&old, root)) {
                    return Err(CertificateError::UnknownIssuer.into());
                }
                check_dates(&old, now)
            }
            _ => {
                let parsed = ParsedCertificate::try_from(certificate)?;
                verify_server_cert_signed_by_trust_anchor(
                    &parsed,
                    roots,
                    intermediates,
                    now,
                    self.algorithms.all,
                )
            }
        }
    }

    fn is_signed_by(&self, certificate: &Certificate, root: &TrustAnchor<'_>) -> bool {
        let key = webpki::spki_for_anchor(root);
        let signature = certificate.signature.raw_bytes();
        let signed = certificate.tbs_certificate.to_der();
        root.name_constraints.is_none()
            && signed.is_ok_and(|signed| is_signature(&key, self.algorithms.all, &signed, signature))
    }
}

fn is_signature(
    key: &SubjectPublicKeyInfoDer<'_>,
    algorithms: &[&dyn SignatureVerificationAlgorithm],
    message: &[u8],
    signature: &[u8],
) -> bool {
    webpki::RawPublicKeyEntity::try_from(key).is_ok_and(|key| {
        algorithms.iter().any(|&algorithm| key.verify_signature(algorithm, message, signature).is_ok())
    })
}

fn decode(certificate: &CertificateDer<'_>) -> Verdict<Certificate> {
    Certificate::from_der(certificate).map_err(|_| CertificateError::BadEncoding.into())
}

fn public_key(certificate: &CertificateDer<'_>) -> Verdict<SubjectPublicKeyInfoDer<'static>> {
    if let Ok(parsed) = ParsedCertificate::try_from(certificate) {
        return Ok(parsed.subject_public_key_info());
    }
    let key = decode(certificate)?.tbs_certificate.subject_public_key_info.to_der();
    key.map(Into::into).map_err(|_| CertificateError::BadEncoding.into())
}

fn check_dates(certificate: &Certificate, now: UnixTime) -> Verdict<()> {
    let validity = certificate.tbs_certificate.validity;
    match now.as_secs() {
        now if now < validity.not_before.to_unix_duration().as_secs() => {
            Err(CertificateError::NotValidYet.into())
        }
        now if now > validity.not_after.to_unix_duration().as_secs() => Err(CertificateError::Expired.into()),
        _ => Ok(()),
    }
}

fn check_name(certificate: &CertificateDer<'_>, host: &ServerName<'_>, is_lenient: bool) -> Verdict<()> {
    match ParsedCertificate::try_from(certificate).and_then(|parsed| verify_server_name(&parsed, host)) {
        Err(_) if is_lenient && is_named_as_libpq_allows(&decode(certificate)?, &host.to_str()) => Ok(()),
        Err(rustls::Error::InvalidCertificate(CertificateError::Other(_))) => {
            Err(CertificateError::NotValidForName.into())
        }
        verdict => verdict,
    }
}

/// The common name counts only if there is no alternative name of the host's kind.
fn is_named_as_libpq_allows(certificate: &Certificate, host: &str) -> bool {
    let matches = |name: &[u8]| match (name.strip_prefix(b"*."), host.split_once('.')) {
        (Some(domain), Some((_, host_domain))) => domain.eq_ignore_ascii_case(host_domain.as_bytes()),
        _ => name.eq_ignore_ascii_case(host.as_bytes()),
    };
    let Ok(alternatives) = certificate.tbs_certificate.get::<SubjectAltName>() else { return false };
    let is_address = host.parse::<IpAddr>().is_ok();
    let mut has_same_kind = false;
    for alternative in alternatives.iter().flat_map(|(_, names)| &names.0) {
        match alternative {
            GeneralName::DnsName(name) if matches(name.as_bytes()) => return true,
            GeneralName::DnsName(_) => has_same_kind |= !is_address,
            GeneralName::IpAddress(_) => has_same_kind |= is_address,
            _ => {}
        }
    }
    let mut subject = certificate.tbs_certificate.subject.0.iter().flat_map(|part| part.0.iter());
    !has_same_kind
        && subject.find(|part| part.oid == COMMON_NAME).is_some_and(|name| matches(name.value.value()))
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        host: &ServerName<'_>,
        _revocation: &[u8],
        now: UnixTime,
    ) -> Verdict<ServerCertVerified> {
        if let Some(authorities) = &self.authorities {
            self.check_chain(authorities, certificate, intermediates, now)?;
            if self.checks_name {
                check_name(certificate, host, !authorities.own.is_empty())?;
            }
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Verdict<HandshakeSignatureValid> {
        let of_scheme = self.algorithms.mapping.iter().find(|(scheme, _)| *scheme == signed.scheme);
        let algorithms = of_scheme.map_or(&[][..], |(_, algorithms)| algorithms);
        if self.checks_key
            && !is_signature(&public_key(certificate)?, algorithms, message, signed.signature())
        {
            return Err(CertificateError::BadSignature.into());
        }
        Ok(HandshakeSignatureValid::assertion())
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Verdict<HandshakeSignatureValid> {
        if !self.checks_key {
            return Ok(HandshakeSignatureValid::assertion());
        }
        verify_tls13_signature_with_raw_key(message, &public_key(certificate)?, signed, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        const RSA_PSS_KEYS: [u16; 3] = [0x0809, 0x080a, 0x080b];
        let mut schemes = self.algorithms.supported_schemes();
        if !self.checks_key {
            schemes.push(SignatureScheme::ECDSA_NISTP521_SHA512);
            schemes.extend(RSA_PSS_KEYS.map(SignatureScheme::from));
        }
        schemes
    }
}
