//! One HTTP/1.1 connection, from its first byte to its close.

use std::convert::Infallible;
use std::future::poll_fn;
use std::time::Duration;

use axum::Router;
use axum::http::{HeaderValue, Request, header};
use axum::response::IntoResponse;
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::TokioIo;
use pricing_io::{Code, Refusal};
use tokio::io::{AsyncWriteExt, copy, sink};
use tokio::net::TcpStream;
use tokio::sync::watch;
use tokio::time::{Instant, interval_at, timeout};
use tower::Service;

use super::buffers::{Buffers, LARGE_READ};
use super::watched::{Phase, Status, Watch, WatchedBody, WatchedRequest, WatchedStream};
use crate::error_response::PROBLEM_JSON;
use crate::error_response::{self, ErrorResponse};
use crate::settings::Settings;
use crate::state::AppState;
use crate::telemetry;

/// The request line and headers: room for a query string with 1,000 dividends.
const MAX_HEADER_BYTES: usize = 64 << 10;
const MAX_HEADERS: usize = 100;
/// How often a connection is checked against its time limits.
const CHECK_EVERY: Duration = Duration::from_millis(250);
/// How long a closing connection is still read. Closing over unread bytes resets it, and a
/// client that is still sending would lose its answer.
const LINGER: Duration = Duration::from_secs(2);
/// How long a connection over the limit has for its request. Clients take an answer that comes
/// before the request for a broken connection.
const OVER_LIMIT_TIME: Duration = Duration::from_secs(1);
/// What a connection over the limit may ask for. A busy service must not be taken for a dead one.
const PROBES: [&str; 2] = ["/healthz", "/metrics"];

/// What each connection needs.
#[derive(Clone)]
pub struct Server {
    pub router: Router,
    pub state: AppState,
    pub buffers: Buffers,
    /// Changes when the connections are to close. The program ends once none holds it.
    pub stopped: watch::Receiver<()>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Standing {
    Admitted,
    /// Over this limit on connections: it gets one answer, which is a refusal unless it is a probe.
    OverLimit(u32),
}

enum Ending {
    Close,
    Refuse(Refusal),
    Abandon,
}

pub async fn serve(stream: TcpStream, server: Server, standing: Standing) {
    let Server { router, state, buffers, stopped } = server;
    // Small answers must not wait for an acknowledgement. Failing to say so costs only speed.
    let _ = stream.set_nodelay(true);
    let watch = Watch::new();
    let service = service_fn(|request: Request<Incoming>| {
        let request = request.map(|body| WatchedRequest::begin(body, &watch));
        let response = match standing {
            Standing::OverLimit(limit) if !PROBES.contains(&request.uri().path()) => Err(limit),
            _ => Ok(router.clone().call(request)),
        };
        let (watch, state, buffers) = (watch.clone(), &state, &buffers);
        Box::pin(async move {
            let Ok(mut response) = match response {
                Ok(response) => response.await,
                Err(limit) => Ok(ErrorResponse(recorded(all_in_use(limit))).into_response()),
            };
            let status = *watch.status();
            // Over an unread body hyper closes unannounced, and the client's next request is lost.
            if status.body_unread
                || state.is_shutting_down()
                || standing != Standing::Admitted
                || status.large_buffer && buffers.are_scarce()
            {
                response
                    .headers_mut()
                    .insert(header::CONNECTION, HeaderValue::from_static("close"));
            }
            Ok::<_, Infallible>(response.map(|body| WatchedBody { body, watch }))
        })
    });
    let stream = WatchedStream::new(stream, watch.clone(), buffers.clone());
    let mut connection = http1::Builder::new()
        .header_read_timeout(None)
        .max_header_size(MAX_HEADER_BYTES)
        .max_headers(MAX_HEADERS)
        .max_buf_size(LARGE_READ)
        .serve_connection(TokioIo::new(stream), service);

    let mut checks = interval_at(Instant::now() + CHECK_EVERY, CHECK_EVERY);
    let mut stopping = false;
    let ending = loop {
        tokio::select! {
            biased;
            outcome = poll_fn(|cx| connection.poll_without_shutdown(cx)) => break match outcome {
                Ok(()) => Ending::Close,
                Err(_) if watch.status().out_of_buffers => Ending::Refuse(Refusal::new(
                    Code::Overloaded,
                    "Too many requests with long headers are in hand. Try again shortly.",
                )),
                Err(error) if watch.status().refusal_held => Ending::Refuse(bad_http(&error)),
                Err(_) => Ending::Abandon,
            },
            _ = checks.tick() => {
                if let Some(ending) = overdue(*watch.status(), standing, &state.settings) {
                    break ending;
                }
                // Looked for only here, so that a connection just accepted still gets its answer.
                if !stopping && stopped.has_changed().unwrap_or(true) {
                    stopping = true;
                    std::pin::Pin::new(&mut connection).graceful_shutdown();
                }
            }
        }
    };
    let stream = connection.into_parts().io.into_inner().stream;
    match ending {
        Ending::Close => close(stream, &[]).await,
        Ending::Refuse(problem) => refuse(stream, problem).await,
        Ending::Abandon => {}
    }
}

fn overdue(status: Status, standing: Standing, settings: &Settings) -> Option<Ending> {
    if status.unread_since.is_some_and(|since| since.elapsed() > settings.idle_timeout) {
        telemetry::count_refusal("answer_unread");
        return Some(Ending::Abandon);
    }
    if let (Standing::OverLimit(limit), Phase::Idle(since) | Phase::Headers(since)) =
        (standing, status.phase)
        && since.elapsed() > OVER_LIMIT_TIME
    {
        return Some(Ending::Refuse(all_in_use(limit)));
    }
    match status.phase {
        Phase::Idle(since) if since.elapsed() > settings.idle_timeout => Some(Ending::Abandon),
        Phase::Headers(since) if since.elapsed() > settings.header_timeout => {
            let detail =
                format!("The headers took more than {:?} to arrive.", settings.header_timeout);
            Some(Ending::Refuse(Refusal::new(Code::RequestTimeout, detail)))
        }
        _ => None,
    }
}

fn bad_http(error: &hyper::Error) -> Refusal {
    if error.is_parse_too_large() {
        let detail =
            format!("The limits are {} KiB and {MAX_HEADERS} headers.", MAX_HEADER_BYTES >> 10);
        Refusal::new(Code::HeadersTooLarge, detail)
    } else {
        Refusal::new(Code::Malformed, format!("The request is not valid HTTP/1.1: {error}."))
    }
}

fn all_in_use(limit: u32) -> Refusal {
    Refusal::new(Code::Overloaded, format!("All {limit} connections are in use."))
}

/// Logs and counts a refusal that no route has seen.
fn recorded(problem: Refusal) -> Refusal {
    telemetry::count_refusal(problem.code.name());
    tracing::info!(code = problem.code.name(), "connection refused");
    problem
}

/// Answers with a problem where there is no request for a handler to answer, and closes.
async fn refuse(stream: TcpStream, problem: Refusal) {
    let problem = recorded(problem);
    let body = problem.to_json();
    let extra = error_response::extra_header(problem.code)
        .map(|(name, value)| format!("{name}: {value}\r\n"))
        .unwrap_or_default();
    let head = format!(
        "HTTP/1.1 {}\r\ncontent-type: {PROBLEM_JSON}\r\ncontent-length: {}\r\n{extra}connection: close\r\n\r\n",
        error_response::status(problem.code),
        body.len(),
    );
    close(stream, &[head.as_bytes(), &body].concat()).await;
}

async fn close(mut stream: TcpStream, last_words: &[u8]) {
    let farewell = async {
        stream.write_all(last_words).await?;
        stream.shutdown().await?;
        copy(&mut stream, &mut sink()).await
    };
    // However this ends, the socket is closed next.
    let _ = timeout(LINGER, farewell).await;
}
