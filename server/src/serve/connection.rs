//! One client's connection.

use std::convert::Infallible;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use axum::body::Body;
use axum::http::{Request, header};
use bytes::Bytes;
use http_body::{Body as _, Frame, SizeHint};
use http_body_util::BodyExt;
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::server::graceful::Watcher;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;
use tokio_rustls::TlsAcceptor;

use crate::http::Front;
use crate::tuning;

pub(super) async fn serve(socket: TcpStream, tls: Option<TlsAcceptor>, front: Arc<Front>, shutdown: Watcher) {
    let _ = socket.set_nodelay(true);
    let Some(tls) = tls else { return speak_http(socket, front, shutdown).await };
    match tokio::time::timeout(tuning::TLS_HANDSHAKE_TIME, tls.accept(socket)).await {
        Ok(Ok(stream)) => speak_http(stream, front, shutdown).await,
        Ok(Err(error)) => tracing::debug!(%error, "a TLS handshake failed"),
        Err(_) => tracing::debug!("a TLS handshake took too long"),
    }
}

async fn speak_http(
    stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
    front: Arc<Front>,
    shutdown: Watcher,
) {
    let service = hyper::service::service_fn(move |request: Request<Incoming>| {
        let front = front.clone();
        let is_coming = !request.headers().contains_key(header::EXPECT);
        let request = request.map(|body| Body::new(Drained { body: Some(body), is_coming }));
        async move { Ok::<_, Infallible>(front.handle(request).await) }
    });
    let mut builder = http1::Builder::new();
    builder.timer(TokioTimer::new()).header_read_timeout(tuning::CONNECTION_IDLE_TIME);
    if let Err(error) = shutdown.watch(builder.serve_connection(TokioIo::new(stream), service)).await {
        tracing::debug!(%error, "a connection broke");
    }
}

/// A request body that is read to its end even if the request is refused. Many clients send all of it before
/// they read the reply, and would otherwise see a reset connection in place of the error.
struct Drained {
    body: Option<Incoming>,
    /// False while the client waits for `100 Continue`.
    is_coming: bool,
}

impl http_body::Body for Drained {
    type Data = Bytes;
    type Error = hyper::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<hyper::Result<Frame<Bytes>>>> {
        self.is_coming = true;
        let polled = self.body.as_mut().map_or(Poll::Ready(None), |body| Pin::new(body).poll_frame(context));
        if matches!(polled, Poll::Ready(None | Some(Err(_)))) {
            self.body = None;
        }
        polled
    }

    fn is_end_stream(&self) -> bool {
        self.body.as_ref().is_none_or(Incoming::is_end_stream)
    }

    fn size_hint(&self) -> SizeHint {
        self.body.as_ref().map_or(SizeHint::with_exact(0), Incoming::size_hint)
    }
}

impl Drop for Drained {
    fn drop(&mut self) {
        if let Some(mut body) = self.body.take().filter(|body| self.is_coming && !body.is_end_stream())
            && let Ok(runtime) = tokio::runtime::Handle::try_current()
        {
            let drain = async move { while let Some(Ok(_)) = body.frame().await {} };
            runtime.spawn(tokio::time::timeout(tuning::UPLOAD_DRAIN_TIME, drain));
        }
    }
}
