//! The settings. Each is a flag and a `PRICING_*` variable.

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::time::Duration;

use axum::http::HeaderValue;
use clap::Args;
use tracing::level_filters::LevelFilter;

/// A day: longer than any useful limit, and far from overflowing a clock.
const LONGEST: Duration = Duration::from_secs(86_400);

#[derive(Clone, Debug, Args)]
pub struct Settings {
    /// Address to listen on; port 0 takes a free port
    #[arg(
        long,
        env = "PRICING_LISTEN",
        value_name = "HOST:PORT",
        default_value = "127.0.0.1:8080",
        global = true
    )]
    pub listen: String,

    /// Heavy computations that may run at once [default: the processors available]
    #[arg(long, env = "PRICING_WORKERS", value_name = "COUNT", value_parser = clap::value_parser!(u16).range(1..=4096), global = true)]
    workers: Option<u16>,

    /// File of bearer keys, one a line; without it no key is asked for
    #[arg(long, env = "PRICING_API_KEYS_FILE", value_name = "PATH")]
    pub api_keys_file: Option<PathBuf>,

    /// Origins whose pages may call the service, separated by commas, or *
    #[arg(long, env = "PRICING_CORS_ORIGINS", value_name = "ORIGINS", value_delimiter = ',', value_parser = origin)]
    pub cors_origins: Vec<Option<HeaderValue>>,

    /// Time that a single request may wait and compute before it gets 504
    #[arg(long, env = "PRICING_DEADLINE", value_name = "TIME", default_value = "10s", value_parser = positive_time)]
    pub deadline: Duration,

    /// Time that a batch may take before its unfinished rows are given up
    #[arg(long, env = "PRICING_BATCH_DEADLINE", value_name = "TIME", default_value = "120s", value_parser = positive_time)]
    pub batch_deadline: Duration,

    /// Estimated work that may wait for each worker before requests get 503
    #[arg(long, env = "PRICING_QUEUE_TIME", value_name = "TIME", default_value = "4s", value_parser = time)]
    pub queue_time: Duration,

    /// Memory that requests and their answers may hold at once before requests get 503
    #[arg(long, env = "PRICING_QUEUE_BYTES", value_name = "BYTES", default_value = "256MiB", value_parser = bytes)]
    pub queue_bytes: usize,

    /// Batches, chains and portfolios that may be in progress at once
    #[arg(long, env = "PRICING_MAX_BATCHES", value_name = "COUNT", default_value_t = 32, value_parser = clap::value_parser!(u16).range(1..=4096))]
    pub max_batches: u16,

    /// Connections that may be open at once
    #[arg(long, env = "PRICING_MAX_CONNECTIONS", value_name = "COUNT", default_value_t = 4096, value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
    pub max_connections: u32,

    /// Time that a request's headers may take to arrive
    #[arg(long, env = "PRICING_HEADER_TIMEOUT", value_name = "TIME", default_value = "5s", value_parser = positive_time)]
    pub header_timeout: Duration,

    /// Time that each MiB of a request's body may take to arrive
    #[arg(long, env = "PRICING_BODY_TIMEOUT", value_name = "TIME", default_value = "10s", value_parser = positive_time)]
    pub body_timeout: Duration,

    /// Time that a connection may stay idle, or leave its answer unread
    #[arg(long, env = "PRICING_IDLE_TIMEOUT", value_name = "TIME", default_value = "60s", value_parser = positive_time)]
    pub idle_timeout: Duration,

    /// Time for which /readyz fails, after SIGTERM, before the port closes
    #[arg(long, env = "PRICING_SHUTDOWN_DELAY", value_name = "TIME", default_value = "2s", value_parser = time)]
    pub shutdown_delay: Duration,

    /// Least level logged: off, error, warn, info (a line a request) or debug (with the positions)
    #[arg(long, env = "PRICING_LOG", value_name = "LEVEL", default_value = "info")]
    pub log: LevelFilter,
}

impl Settings {
    pub fn workers(&self) -> usize {
        self.workers.map_or_else(
            || std::thread::available_parallelism().map_or(1, NonZeroUsize::get),
            usize::from,
        )
    }
}

/// Splits `250ms` into its number and its unit.
fn quantity(text: &str) -> Option<(f64, &str)> {
    let number = text.trim().trim_end_matches(char::is_alphabetic);
    Some((number.trim().parse().ok()?, &text.trim()[number.len()..]))
}

fn time(text: &str) -> Result<Duration, &'static str> {
    let seconds = match quantity(text) {
        Some((number, "ms")) => number / 1e3,
        Some((number, "" | "s")) => number,
        Some((number, "m")) => number * 60.0,
        _ => f64::NAN,
    };
    let time = Duration::try_from_secs_f64(seconds).ok().filter(|time| *time <= LONGEST);
    time.ok_or("give a time of at most a day, such as 250ms, 10s or 2m")
}

fn positive_time(text: &str) -> Result<Duration, &'static str> {
    Some(time(text)?).filter(|time| !time.is_zero()).ok_or("give a time above zero")
}

fn bytes(text: &str) -> Result<usize, &'static str> {
    let bytes = match quantity(text) {
        Some((number, "" | "B")) => number,
        Some((number, "KiB")) => number * f64::from(1 << 10),
        Some((number, "MiB")) => number * f64::from(1 << 20),
        Some((number, "GiB")) => number * f64::from(1 << 30),
        _ => f64::NAN,
    };
    if bytes >= 1.0 {
        Ok(bytes as usize)
    } else {
        Err("give a size such as 1048576, 256MiB or 1GiB")
    }
}

/// An origin as a browser sends it. An empty entry, as from an empty variable, is none.
fn origin(text: &str) -> Result<Option<HeaderValue>, &'static str> {
    const ADVICE: &str = "give an origin with no path, such as https://desk.example.com";
    let text = text.trim().trim_end_matches('/').to_ascii_lowercase();
    // A browser leaves out the scheme's own port.
    let own_port = if text.starts_with("https://") { ":443" } else { ":80" };
    let text = text.strip_suffix(own_port).unwrap_or(&text);
    let is_origin = text
        .split_once("://")
        .is_some_and(|(_, host)| !host.is_empty() && !host.contains(['/', '*']));
    match text {
        "" => Ok(None),
        text if is_origin || text == "*" => text.parse().map(Some).map_err(|_| ADVICE),
        _ => Err(ADVICE),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_and_sizes_take_units() {
        assert_eq!(time("250ms"), Ok(Duration::from_millis(250)));
        assert_eq!(time("1.5"), Ok(Duration::from_millis(1500)));
        assert_eq!(time("2m"), Ok(Duration::from_secs(120)));
        assert_eq!(bytes("2 MiB"), Ok(2 << 20));
    }

    #[test]
    fn an_origin_is_written_as_a_browser_sends_it() {
        for (given, sent) in [
            ("HTTPS://Desk.example:443/", "https://desk.example"),
            ("http://desk.example:80", "http://desk.example"),
            ("http://desk.example:443", "http://desk.example:443"),
        ] {
            assert_eq!(origin(given), Ok(Some(HeaderValue::from_static(sent))));
        }
    }

    #[test]
    fn senseless_values_are_refused() {
        for text in ["", "-1", "ten", "1h", "1e30s", "nan"] {
            assert!(time(text).is_err(), "{text}");
        }
        assert!(positive_time("0s").is_err());
        assert!(bytes("0").is_err());
        assert!(origin("desk.example.com").is_err());
        assert!(origin("https://desk.example.com/app").is_err());
    }
}
