//! `pricing-api healthcheck`, for an image that has no curl.

use std::io::{self, Read, Write};
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, TcpStream, ToSocketAddrs};
use std::time::Duration;

const PATIENCE: Duration = Duration::from_secs(2);

/// Succeeds if the service that listens on this address answers `/healthz` with 200.
pub fn healthcheck(listen: &str) -> io::Result<()> {
    let mut outcome = Err(io::Error::other("the name has no address"));
    for address in listen.to_socket_addrs()? {
        outcome = outcome.or_else(|_| probe(address));
    }
    outcome
}

fn probe(mut address: SocketAddr) -> io::Result<()> {
    if address.ip().is_unspecified() {
        address.set_ip(if address.is_ipv4() {
            Ipv4Addr::LOCALHOST.into()
        } else {
            Ipv6Addr::LOCALHOST.into()
        });
    }
    let mut stream = TcpStream::connect_timeout(&address, PATIENCE)?;
    stream.set_read_timeout(Some(PATIENCE))?;
    stream.write_all(
        format!("GET /healthz HTTP/1.1\r\nhost: {address}\r\nconnection: close\r\n\r\n").as_bytes(),
    )?;
    let mut answer = String::new();
    stream.take(4096).read_to_string(&mut answer)?;
    match answer.lines().next().unwrap_or_default() {
        line if line.starts_with("HTTP/1.1 200") => Ok(()),
        line => Err(io::Error::other(format!("it answered {line:?}"))),
    }
}
