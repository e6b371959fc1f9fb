//! Listening, limits on connections, and shutting down without losing a request.

mod connection;
mod eager;
mod probe;
mod watched;

use std::io;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use pricing_io::{Code, Problem};
use tokio::net::{TcpListener, TcpSocket};
use tokio::sync::{Semaphore, watch};
use tokio::time::{sleep, timeout};

use crate::routes::AppState;
pub use probe::healthcheck;

/// Connections that the kernel may hold before they are accepted.
const BACKLOG: u32 = 4096;
/// Connections over the limit that may be told so at once. Any more are just closed.
const MAX_REFUSING: usize = 256;
/// The pause after a failed accept, which usually means that no file descriptor is free.
const ACCEPT_RETRY: Duration = Duration::from_millis(50);

pub async fn bind(address: &str) -> io::Result<TcpListener> {
    let mut failure = io::Error::other("the name has no address");
    for address in tokio::net::lookup_host(address).await? {
        let listen = || {
            let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
            // So that a restart need not wait for the last run's connections to time out.
            #[cfg(unix)]
            socket.set_reuseaddr(true)?;
            socket.bind(address)?;
            socket.listen(BACKLOG)
        };
        match listen() {
            Ok(listener) => return Ok(listener),
            Err(error) => failure = error,
        }
    }
    Err(failure)
}

/// Serves until a signal arrives and the work in flight has finished.
pub async fn serve(listener: TcpListener, router: Router, state: AppState) -> io::Result<()> {
    let settings = &state.settings;
    let mut signals = Signals::new()?;
    raise_file_limit();
    tracing::info!(
        address = %listener.local_addr()?,
        workers = settings.workers(),
        keys = settings.api_keys_file.is_some(),
        version = env!("CARGO_PKG_VERSION"),
        "listening"
    );

    let (stop, stopped) = watch::channel(());
    let accepting = tokio::spawn(accept(listener, router, state.clone(), stopped));
    let signal = signals.next().await;
    state.begin_shutdown();
    tracing::info!("shutting down");

    let drain = async {
        // A proxy needs time to see /readyz fail; a person at a terminal has none in front.
        if signal == Signal::Terminate {
            sleep(settings.shutdown_delay).await;
        }
        accepting.abort();
        stop.send_replace(());
        let longest = settings.batch_deadline.max(settings.deadline) + settings.body_timeout;
        timeout(longest, stop.closed()).await.is_ok()
    };
    let finished = tokio::select! {
        finished = drain => finished,
        () = async { while signals.next().await != Signal::Interrupt {} } => false,
    };
    if finished {
        tracing::info!("stopped");
    } else {
        tracing::warn!("stopped with connections still open");
    }
    Ok(())
}

async fn accept(
    listener: TcpListener,
    router: Router,
    state: AppState,
    stopped: watch::Receiver<()>,
) {
    let limit = state.settings.max_connections;
    let serving = Arc::new(Semaphore::new(limit as usize));
    let refusing = Arc::new(Semaphore::new(MAX_REFUSING));
    let open = metrics::gauge!(crate::telemetry::CONNECTIONS);
    loop {
        let stream = match listener.accept().await {
            Ok((stream, _)) => stream,
            Err(error) => {
                tracing::warn!(%error, "cannot accept a connection");
                sleep(ACCEPT_RETRY).await;
                continue;
            }
        };
        if let Ok(place) = serving.clone().try_acquire_owned() {
            let connection =
                connection::serve(stream, router.clone(), state.clone(), stopped.clone());
            let open = open.clone();
            tokio::spawn(async move {
                open.increment(1);
                connection.await;
                open.decrement(1);
                drop(place);
            });
        } else if let Ok(place) = refusing.clone().try_acquire_owned() {
            let problem =
                Problem::new(Code::Overloaded, format!("All {limit} connections are in use."));
            tokio::spawn(async move {
                connection::turn_away(stream, problem).await;
                drop(place);
            });
        }
    }
}

/// Many systems start a process with room for 1,024 open files, fewer than the connection limit.
fn raise_file_limit() {
    #[cfg(unix)]
    {
        use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
        let maximum = getrlimit(Resource::Nofile).maximum;
        if let Err(error) = setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum }) {
            tracing::debug!(%error, "cannot raise the limit on open files");
        }
    }
}

#[derive(PartialEq)]
enum Signal {
    Terminate,
    Interrupt,
}

#[cfg(unix)]
struct Signals {
    terminate: tokio::signal::unix::Signal,
    interrupt: tokio::signal::unix::Signal,
}

#[cfg(unix)]
impl Signals {
    fn new() -> io::Result<Self> {
        use tokio::signal::unix::{SignalKind, signal};
        Ok(Self {
            terminate: signal(SignalKind::terminate())?,
            interrupt: signal(SignalKind::interrupt())?,
        })
    }

    async fn next(&mut self) -> Signal {
        tokio::select! {
            _ = self.terminate.recv() => Signal::Terminate,
            _ = self.interrupt.recv() => Signal::Interrupt,
        }
    }
}

#[cfg(windows)]
struct Signals(tokio::signal::windows::CtrlC);

#[cfg(windows)]
impl Signals {
    fn new() -> io::Result<Self> {
        tokio::signal::windows::ctrl_c().map(Self)
    }

    async fn next(&mut self) -> Signal {
        self.0.recv().await;
        Signal::Interrupt
    }
}
