//! Accepting connections up to the limit, and probes beyond it.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use tokio::net::TcpListener;
use tokio::sync::Semaphore;
use tokio::task::JoinHandle;
use tokio::time::sleep;

use super::connection::{self, Server};
use crate::telemetry;

/// Connections over the limit that may be open at once, to be refused or to answer a probe.
const MAX_SPARE: u32 = 256;
/// Files that the process needs besides its connections.
const OTHER_FILES: u32 = 32;
/// The pause after a failed accept, which usually means that the system is out of files or memory.
const ACCEPT_RETRY: Duration = Duration::from_millis(50);

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Limits {
    pub connections: u32,
    spare: u32,
}

impl Limits {
    /// As many of the connections wanted as the limit on open files leaves room for.
    pub fn for_this_process(wanted: u32) -> Self {
        Self::within(
            wanted,
            raise_file_limit().and_then(|files| files.try_into().ok()).unwrap_or(u32::MAX),
        )
    }

    fn within(wanted: u32, files: u32) -> Self {
        let spare = (files / 8).clamp(1, MAX_SPARE);
        Self { connections: files.saturating_sub(spare + OTHER_FILES).clamp(1, wanted), spare }
    }
}

/// Many systems start a process with room for 1,024 open files. Returns the limit, if there is one.
#[cfg(unix)]
fn raise_file_limit() -> Option<u64> {
    use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
    let maximum = getrlimit(Resource::Nofile).maximum;
    if let Err(error) = setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum }) {
        tracing::debug!(%error, "cannot raise the limit on open files");
    }
    getrlimit(Resource::Nofile).current
}

#[cfg(not(unix))]
fn raise_file_limit() -> Option<u64> {
    None
}

pub async fn accept(listener: TcpListener, server: Server, limits: Limits) {
    let places = Arc::new(Semaphore::new(limits.connections as usize));
    let mut spare = VecDeque::<JoinHandle<()>>::new();
    let open = metrics::gauge!(telemetry::CONNECTIONS);
    loop {
        let stream = match listener.accept().await {
            Ok((stream, _)) => stream,
            Err(error) => {
                tracing::warn!(%error, "cannot accept a connection");
                sleep(ACCEPT_RETRY).await;
                continue;
            }
        };
        if let Ok(place) = places.clone().try_acquire_owned() {
            let (server, open) = (server.clone(), open.clone());
            tokio::spawn(async move {
                open.increment(1);
                connection::serve(stream, server, None).await;
                open.decrement(1);
                drop(place);
            });
            continue;
        }
        // The newest may be a probe, so it is the oldest that makes room.
        spare.retain(|task| !task.is_finished());
        if spare.len() >= limits.spare as usize
            && let Some(oldest) = spare.pop_front()
        {
            oldest.abort();
            let _ = oldest.await;
        }
        spare.push_back(tokio::spawn(connection::serve(
            stream,
            server.clone(),
            Some(limits.connections),
        )));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn connections_leave_files_for_probes() {
        assert_eq!(Limits::within(4096, u32::MAX), Limits { connections: 4096, spare: 256 });
        assert_eq!(Limits::within(4096, 1024), Limits { connections: 864, spare: 128 });
        assert_eq!(Limits::within(4096, 20), Limits { connections: 1, spare: 2 });
    }
}
