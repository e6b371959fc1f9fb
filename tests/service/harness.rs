//! Starts the service and talks to it.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use reqwest::blocking::{Client, RequestBuilder};
use reqwest::header::HeaderMap;
use serde_json::{Value, json};

/// Far longer than anything should take, so that a slow machine fails no test.
pub const PATIENCE: Duration = Duration::from_secs(120);

/// Whaley's (1981) example: 12.1113, with S* = 123.582.
pub fn whaley() -> Value {
    json!({"type": "call", "spot": 100, "strike": 100, "expiry": 2, "volatility": 0.2, "rate": 0.04,
           "dividends": [{"ex_date": 1, "amount": 5}], "dividend_model": "escrowed"})
}

/// Whaley's example with these fields set. `null` takes a field away.
pub fn whaley_with(changes: Value) -> Value {
    let mut request = whaley();
    let fields = request.as_object_mut().unwrap();
    fields.extend(changes.as_object().unwrap().clone());
    fields.retain(|_, value| !value.is_null());
    request
}

/// A request that keeps a worker busy for seconds when sent to `/greeks`.
pub fn long_job() -> Value {
    whaley_with(json!({"type": "put", "method": "binomial", "steps": 50_000}))
}

/// The program, free of any settings in the environment of whoever runs the tests.
pub fn program() -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_service-under-test"));
    for (name, _) in
        std::env::vars_os().filter(|(name, _)| name.to_string_lossy().starts_with("PRICING_"))
    {
        command.env_remove(name);
    }
    command
}

/// Waits for something that must come true.
#[track_caller]
pub fn eventually<T>(what: &str, mut check: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(found) = check() {
            return found;
        }
        assert!(start.elapsed() < PATIENCE, "gave up waiting for {what}");
        std::thread::sleep(Duration::from_millis(2));
    }
}

/// A running service, killed when dropped.
pub struct Service {
    child: Child,
    client: Client,
    logs: Arc<Mutex<Vec<Value>>>,
    pub address: String,
}

impl Service {
    /// With a deadline that an unoptimised build on a busy machine can meet.
    pub fn start() -> Self {
        Self::with(&[])
    }

    pub fn with(flags: &[&str]) -> Self {
        let mut command = program();
        command.args(flags);
        Self::from_command(command)
    }

    pub fn from_command(mut command: Command) -> Self {
        command.env("PRICING_LISTEN", "127.0.0.1:0").env("PRICING_DEADLINE", "100s");
        let mut child = command.stdout(Stdio::piped()).spawn().unwrap();
        let lines = BufReader::new(child.stdout.take().unwrap()).lines();
        let logs = Arc::new(Mutex::new(Vec::new()));
        let sink = logs.clone();
        std::thread::spawn(move || {
            for line in lines.map_while(Result::ok) {
                sink.lock()
                    .unwrap()
                    .push(serde_json::from_str(&line).expect("each log line is JSON"));
            }
        });
        let client = Client::builder().no_proxy().timeout(PATIENCE).build().unwrap();
        let mut service = Self { child, client, logs, address: String::new() };
        let listening = service.log_line(|line| line["message"] == "listening");
        service.address = listening["address"].as_str().unwrap().to_owned();
        service
    }

    pub fn url(&self, path: &str) -> String {
        format!("http://{}{path}", self.address)
    }

    pub fn request(&self, method: &str, path: &str) -> RequestBuilder {
        self.client.request(method.parse().unwrap(), self.url(path))
    }

    pub fn get(&self, path: &str) -> Reply {
        Reply::to(self.request("GET", path))
    }

    pub fn post(&self, path: &str, request: &Value) -> Reply {
        self.post_bytes(path, request.to_string())
    }

    pub fn post_bytes(&self, path: &str, body: impl Into<Vec<u8>>) -> Reply {
        Reply::to(self.request("POST", path).body(body.into()))
    }

    /// The answer to a request that must succeed.
    #[track_caller]
    pub fn answer(&self, path: &str, request: &Value) -> Value {
        self.post(path, request).ok()
    }

    /// Opens a connection and sends these bytes, for what an HTTP client would not send.
    pub fn send_raw(&self, bytes: impl AsRef<[u8]>) -> TcpStream {
        let mut stream = TcpStream::connect(&self.address).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        stream.write_all(bytes.as_ref()).unwrap();
        stream
    }

    /// Sends a request and leaves its answer to be read, or not.
    pub fn begin(&self, path: &str, request: &Value) -> TcpStream {
        let body = request.to_string();
        let length = body.len();
        self.send_raw(format!("POST {path} HTTP/1.1\r\nhost: test\r\nconnection: close\r\ncontent-length: {length}\r\n\r\n{body}"))
    }

    /// The value of a series, named as `/metrics` prints it.
    pub fn metric(&self, series: &str) -> Option<f64> {
        self.get("/metrics")
            .text
            .lines()
            .find_map(|line| line.strip_prefix(series)?.trim().parse().ok())
    }

    #[track_caller]
    pub fn await_metric(&self, series: &str, value: f64) {
        eventually(series, || (self.metric(series) == Some(value)).then_some(()));
    }

    /// The most memory that the process has held, in bytes, where the system tells.
    pub fn peak_memory(&self) -> Option<usize> {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.child.id())).ok()?;
        let kibibytes = status.split("VmHWM:").nth(1)?.split_whitespace().next()?;
        Some(kibibytes.parse::<usize>().ok()? << 10)
    }

    pub fn logs(&self) -> Vec<Value> {
        self.logs.lock().unwrap().clone()
    }

    /// Waits for a line of the log.
    #[track_caller]
    pub fn log_line(&self, wanted: impl Fn(&Value) -> bool) -> Value {
        eventually("a log line", || self.logs().into_iter().find(&wanted))
    }

    pub fn signal(&self, name: &str) {
        let kill = format!("kill -{name} {}", self.child.id());
        assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
    }

    pub fn exit_status(&mut self) -> ExitStatus {
        eventually("the service to exit", || self.child.try_wait().unwrap())
    }
}

impl Drop for Service {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

#[derive(Debug)]
pub struct Reply {
    pub status: u16,
    pub headers: HeaderMap,
    pub text: String,
}

impl Reply {
    pub fn to(request: RequestBuilder) -> Self {
        let response = request.send().unwrap();
        Self {
            status: response.status().as_u16(),
            headers: response.headers().clone(),
            text: response.text().unwrap(),
        }
    }

    /// Reads the one answer on a connection that the service then closes.
    pub fn from_raw(mut stream: TcpStream) -> Self {
        let mut all = String::new();
        stream.read_to_string(&mut all).unwrap();
        let (head, text) =
            all.split_once("\r\n\r\n").unwrap_or_else(|| panic!("not an HTTP answer: {all:?}"));
        let headers = head.lines().filter_map(|line| line.split_once(": "));
        Self {
            status: head[9..12].parse().unwrap(),
            headers: headers
                .map(|(name, value)| (name.parse().unwrap(), value.parse().unwrap()))
                .collect(),
            text: text.to_owned(),
        }
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name).map(|value| value.to_str().unwrap())
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.text).unwrap_or_else(|_| panic!("not JSON: {self:?}"))
    }

    #[track_caller]
    pub fn ok(&self) -> Value {
        assert_eq!(self.status, 200, "{}", self.text);
        self.json()
    }

    /// Checks that this is a problem with this status and code, and returns it.
    #[track_caller]
    pub fn problem(&self, status: u16, code: &str) -> Value {
        let problem = self.json();
        assert_eq!(
            (self.status, &problem["status"], &problem["code"]),
            (status, &json!(status), &json!(code)),
            "{problem}"
        );
        assert_eq!(self.header("content-type"), Some("application/problem+json"));
        problem
    }

    /// The faults of a 422, each as `code pointer`.
    #[track_caller]
    pub fn faults(&self) -> Vec<String> {
        let problem = self.problem(422, "invalid_request");
        let text = |value: &Value| value.as_str().unwrap().to_owned();
        problem["errors"]
            .as_array()
            .unwrap()
            .iter()
            .map(|fault| text(&fault["code"]) + " " + &text(&fault["pointer"]))
            .collect()
    }
}

/// The codes of an answer's warnings.
pub fn warnings(answer: &Value) -> Vec<&str> {
    answer["warnings"]
        .as_array()
        .unwrap()
        .iter()
        .map(|warning| warning["code"].as_str().unwrap())
        .collect()
}

#[track_caller]
pub fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is no number"))
}

/// The first object with the fields of the second.
pub fn with(base: &Value, more: Value) -> Value {
    let mut all = base.clone();
    all.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    all
}

#[track_caller]
pub fn assert_near(got: &Value, wanted: f64, tolerance: f64) {
    assert!(
        got.as_f64().is_some_and(|got| (got - wanted).abs() <= tolerance),
        "got {got}, wanted {wanted} ± {tolerance}"
    );
}
