//! Opens a socket to one host, and encrypts it.

use std::io;
use std::sync::Arc;

use ring::digest;
use socket2::{SockRef, TcpKeepalive};
use tabulog_postgres::Host;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio_postgres::Config;
use tokio_postgres::config::{SslMode, SslNegotiation};
use tokio_rustls::TlsConnector;
use tokio_rustls::rustls::ClientConfig;
use x509_cert::Certificate;
use x509_cert::der::Decode;
use x509_cert::der::oid::db::rfc5912;

pub(super) trait Duplex: AsyncRead + AsyncWrite + Unpin {}

impl<T: AsyncRead + AsyncWrite + Unpin> Duplex for T {}

pub(super) struct Socket {
    pub stream: Box<dyn Duplex>,
    /// The hash of the server's certificate, to which a login can be bound.
    pub end_point: Option<Vec<u8>>,
}

pub(super) async fn open(host: &Host, config: &Config, tls: ClientConfig) -> io::Result<Socket> {
    let plain = |stream| Socket { stream, end_point: None };
    let Some(address) = host.address else { return open_local(host).await.map(plain) };
    let mut stream = TcpStream::connect((address, host.port)).await?;
    tune(&stream, config)?;
    if config.get_ssl_mode() == SslMode::Disable {
        return Ok(plain(Box::new(stream)));
    }
    if config.get_ssl_negotiation() == SslNegotiation::Postgres {
        let mut request = bytes::BytesMut::new();
        postgres_protocol::message::frontend::ssl_request(&mut request);
        stream.write_all(&request).await?;
        match (stream.read_u8().await?, config.get_ssl_mode()) {
            (b'S', _) => {}
            (_, SslMode::Prefer) => return Ok(plain(Box::new(stream))),
            _ => return Err(io::Error::other("server does not support TLS")),
        }
    }
    let name = host.name.clone().try_into().unwrap_or_else(|_| address.into());
    let stream = TlsConnector::from(Arc::new(tls)).connect(name, stream).await?;
    let end_point = stream.get_ref().1.peer_certificates().and_then(|chain| end_point(chain.first()?));
    Ok(Socket { stream: Box::new(stream), end_point })
}

#[cfg(unix)]
async fn open_local(host: &Host) -> io::Result<Box<dyn Duplex>> {
    Ok(Box::new(tokio::net::UnixStream::connect(format!("{}/.s.PGSQL.{}", host.name, host.port)).await?))
}

#[cfg(not(unix))]
async fn open_local(_: &Host) -> io::Result<Box<dyn Duplex>> {
    Err(io::Error::other("this system has no Unix sockets"))
}

fn tune(stream: &TcpStream, config: &Config) -> io::Result<()> {
    stream.set_nodelay(true)?;
    let socket = SockRef::from(stream);
    #[cfg(target_os = "linux")]
    socket.set_tcp_user_timeout(config.get_tcp_user_timeout().copied())?;
    if !config.get_keepalives() {
        return Ok(());
    }
    let mut keepalive = TcpKeepalive::new().with_time(config.get_keepalives_idle());
    if let Some(interval) = config.get_keepalives_interval() {
        keepalive = keepalive.with_interval(interval);
    }
    if let Some(count) = config.get_keepalives_retries() {
        keepalive = keepalive.with_retries(count);
    }
    socket.set_tcp_keepalive(&keepalive)
}

/// RFC 5929's `tls-server-end-point`: the hash is that of the certificate's signature, but SHA-256 at least.
fn end_point(certificate: &[u8]) -> Option<Vec<u8>> {
    let algorithm = match Certificate::from_der(certificate).ok()?.signature_algorithm.oid {
        rfc5912::SHA_1_WITH_RSA_ENCRYPTION
        | rfc5912::SHA_256_WITH_RSA_ENCRYPTION
        | rfc5912::ECDSA_WITH_SHA_256 => &digest::SHA256,
        rfc5912::SHA_384_WITH_RSA_ENCRYPTION | rfc5912::ECDSA_WITH_SHA_384 => &digest::SHA384,
        rfc5912::SHA_512_WITH_RSA_ENCRYPTION | rfc5912::ECDSA_WITH_SHA_512 => &digest::SHA512,
        _ => return None,
    };
    Some(digest::digest(algorithm, certificate).as_ref().to_vec())
}
