//! Listening, limits on connections, and shutting down without losing a request.

mod accept;
mod connection;
mod reader;

use std::io;

use axum::Router;
use tokio::net::{TcpListener, TcpSocket};
use tokio::sync::watch;
use tokio::time::{sleep, timeout};

use crate::state::AppState;
use accept::{Limits, accept};
use connection::Server;

/// Connections that the kernel may hold before they are accepted.
const BACKLOG: u32 = 4096;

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
    let limits = Limits::for_this_process(settings.max_connections);
    tracing::info!(
        address = %listener.local_addr()?,
        workers = settings.workers(),
        keys = settings.api_keys_file.is_some(),
        version = env!("CARGO_PKG_VERSION"),
        "listening"
    );
    if limits.connections < settings.max_connections {
        tracing::warn!(
            connections = limits.connections,
            "the limit on open files allows fewer connections"
        );
    }

    let (stop, stopped) = watch::channel(());
    let server = Server { router, state: state.clone(), buffers: reader::large_buffers(), stopped };
    let accepting = tokio::spawn(accept(listener, server, limits));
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
