//! One HTTP/1.1 connection, from its first byte to its close.

use std::convert::Infallible;
use std::error::Error;
use std::io;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use axum::Router;
use axum::body::{Body, HttpBody};
use axum::http::{HeaderValue, Request, header};
use axum::response::IntoResponse;
use http_body_util::BodyExt;
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use pricing_io::{Code, Refusal};
use tokio::io::{AsyncWriteExt, copy, join, sink};
use tokio::net::TcpStream;
use tokio::sync::{Semaphore, watch};
use tokio::time::{sleep, timeout};
use tokio_io_timeout::TimeoutWriter;
use tower::Service;

use super::reader::{LARGE_READ, Progress, Reader};
use crate::error_response::ErrorResponse;
use crate::state::AppState;
use crate::telemetry;

/// Above the routes' own limit, so that a request a little past that is told why it is refused.
const MOST_HEADERS: usize = 200;
/// How long a closing connection is still read. Closing over unread bytes resets it, and a
/// client that is still sending would lose its answer.
const LINGER: Duration = Duration::from_secs(2);
/// How long a connection over the limit has for its request.
const OVER_LIMIT_TIME: Duration = Duration::from_secs(1);
/// The same for one that was accepted just before a shutdown.
const LAST_REQUEST_TIME: Duration = Duration::from_millis(250);
/// What a connection over the limit may ask for. A busy service must not be taken for a dead one.
const PROBES: [&str; 2] = ["/healthz", "/metrics"];

/// What each connection needs.
#[derive(Clone)]
pub struct Server {
    pub router: Router,
    pub state: AppState,
    pub buffers: Arc<Semaphore>,
    /// Changes when the connections are to close. The program ends once none holds it.
    pub stopped: watch::Receiver<()>,
}

/// A connection that is over a limit gets one answer, which is a refusal unless it is a probe.
pub async fn serve(mut stream: TcpStream, mut server: Server, over_limit: Option<u32>) {
    // Small answers must not wait for an acknowledgement. Failing to say so costs only speed.
    let _ = stream.set_nodelay(true);
    let cause = converse(&mut stream, &mut server, over_limit).await.err();
    match cause.as_ref().and_then(|error| error.source()?.downcast_ref().map(io::Error::kind)) {
        Some(io::ErrorKind::TimedOut) => telemetry::count_refusal("answer_unread"),
        Some(io::ErrorKind::OutOfMemory) => telemetry::count_refusal(Code::Overloaded.name()),
        _ if cause.is_some_and(|error| !error.is_parse()) => {}
        _ => {
            let _ = stream.shutdown().await;
            let _ = timeout(LINGER, copy(&mut stream, &mut sink())).await;
        }
    }
}

async fn converse(
    stream: &mut TcpStream,
    server: &mut Server,
    over_limit: Option<u32>,
) -> hyper::Result<()> {
    let Server { router, state, buffers, stopped } = server;
    let (progress, state, settings) = (&Progress::default(), &*state, &state.settings);
    let service = service_fn(|request: Request<Incoming>| {
        progress.is_handling.store(true, Relaxed);
        progress.header_bytes.store(0, Relaxed);
        let is_read = Arc::new(AtomicBool::new(request.body().is_end_stream()));
        let end = is_read.clone();
        let note_the_end = async move {
            end.store(true, Relaxed);
            None
        };
        let request = request.map(|body| Body::new(body.with_trailers(note_the_end)));
        let response = match over_limit {
            Some(limit) if !PROBES.contains(&request.uri().path()) => Err(limit),
            _ => Ok(router.clone().call(request)),
        };
        async move {
            let Ok(mut response) = match response {
                Ok(response) => response.await,
                Err(limit) => Ok(all_in_use(limit).into_response()),
            };
            progress.is_handling.store(false, Relaxed);
            // Over an unread body hyper closes unannounced, and the client's next request is lost.
            if !is_read.load(Relaxed)
                || state.is_shutting_down()
                || over_limit.is_some()
                || progress.should_close.load(Relaxed)
            {
                response
                    .headers_mut()
                    .insert(header::CONNECTION, HeaderValue::from_static("close"));
            }
            Ok::<_, Infallible>(response)
        }
    });
    let (reader, writer) = stream.split();
    let reader = Reader::new(reader, progress, buffers.clone(), settings.header_timeout);
    let mut writer = TimeoutWriter::new(writer);
    writer.set_timeout(Some(settings.idle_timeout));
    let mut connection = pin!(
        http1::Builder::new()
            .timer(TokioTimer::new())
            .header_read_timeout(over_limit.map_or(settings.idle_timeout, |_| OVER_LIMIT_TIME))
            .max_headers(MOST_HEADERS)
            .max_buf_size(LARGE_READ)
            .serve_connection(TokioIo::new(join(reader, Box::pin(writer))), service)
    );
    let stop = async {
        let _ = stopped.changed().await;
        sleep(LAST_REQUEST_TIME).await;
    };
    tokio::select! {
        biased;
        outcome = &mut connection => return outcome,
        () = stop => connection.as_mut().graceful_shutdown(),
    }
    connection.await
}

/// No route sees it, so it is logged and counted here.
fn all_in_use(limit: u32) -> ErrorResponse {
    telemetry::count_refusal(Code::Overloaded.name());
    tracing::info!(code = Code::Overloaded.name(), "connection refused");
    Refusal::new(Code::Overloaded, format!("All {limit} connections are in use.")).into()
}
