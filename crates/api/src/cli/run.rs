//! `pricing-api run`: a file through the service's own routes, with no socket in between.

use std::error::Error;
use std::fs::File;
use std::io::{self, IsTerminal, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use axum::body::Body;
use axum::extract::Request;
use axum::http::{Version, header};
use clap::Args;
use clap::builder::PossibleValuesParser;
use http_body_util::BodyExt;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use pricing_io::{Endpoint, Format, MAX_BYTES};
use serde_json::Value;
use tower::ServiceExt;

use crate::compute::Compute;
use crate::routes;
use crate::settings::Settings;
use crate::state::AppState;
use crate::telemetry::Tally;

/// The routes that take a file and are not under `/batch`.
const WHOLE_FILE_ROUTES: [&str; 2] = ["chain", "portfolio"];
const EXTENSIONS: [(&str, Format); 5] = [
    ("csv", Format::Csv),
    ("json", Format::Json),
    ("ndjson", Format::Ndjson),
    ("jsonl", Format::Ndjson),
    ("xlsx", Format::Xlsx),
];
/// Any format that a terminal can show.
const TEXT: &str = "text/csv, application/json, application/x-ndjson";
const REDRAW_EVERY: Duration = Duration::from_millis(100);

type Outcome<T> = Result<T, Box<dyn Error>>;

#[derive(Args)]
pub struct Run {
    /// What to ask of the file
    #[arg(value_parser = PossibleValuesParser::new(Endpoint::ALL.map(Endpoint::name).into_iter().chain(WHOLE_FILE_ROUTES)))]
    endpoint: String,

    /// A sheet, a workbook, JSON or NDJSON, gzipped or not; - for standard input
    file: PathBuf,

    /// Defaults and settings, as in the route's query but with nothing escaped: rate=4%
    #[arg(value_name = "NAME=VALUE", value_parser = parameter)]
    query: Vec<(String, String)>,

    /// Where to write, in the format of its extension: csv, json, ndjson or xlsx [default: standard output]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

fn parameter(text: &str) -> Result<(String, String), &'static str> {
    let (name, value) = text.split_once('=').ok_or("write it as name=value, such as rate=4%")?;
    Ok((name.to_owned(), value.to_owned()))
}

impl Run {
    /// Fails if the file is refused, or if any option in it is.
    pub fn run(self, settings: Settings) -> Outcome<()> {
        let (settings, tally) = (settings.for_one_user(), Arc::new(Tally::default()));
        let request = self.request(tally.clone())?;
        let runtime = Compute::runtime(&settings)?;
        runtime.block_on(async {
            let router = routes::router(&AppState::new(settings, None), None);
            let answer = async {
                let Ok(response) = router.oneshot(request).await;
                if !response.status().is_success() {
                    return Err(reasons(&response.into_body().collect().await?.to_bytes())?.into());
                }
                self.write(response.into_body()).await
            };
            // A bar would be drawn over an answer that goes to the same terminal.
            let shown = self.output().is_some() || !io::stdout().is_terminal();
            tokio::select! {
                written = answer => written,
                outcome = show_progress(&tally), if shown => outcome,
            }
        })?;
        let rows = tally.counts();
        match rows.failed {
            0 => Ok(()),
            failed => Err(format!(
                "{failed} of {} rows failed; each has its error in the answer",
                rows.all
            )
            .into()),
        }
    }

    fn output(&self) -> Option<&Path> {
        self.output.as_deref().filter(|path| *path != "-")
    }

    fn request(&self, tally: Arc<Tally>) -> Outcome<Request> {
        let accept = match self.output().and_then(Path::extension) {
            Some(extension) => {
                let known =
                    EXTENSIONS.iter().find(|(name, _)| extension.eq_ignore_ascii_case(name));
                routes::negotiation::content_type(
                    known.ok_or("the output's extension must be csv, json, ndjson or xlsx")?.1,
                )
            }
            None if self.output().is_none() && io::stdout().is_terminal() => TEXT,
            None => "*/*",
        };
        let prefix =
            if WHOLE_FILE_ROUTES.contains(&self.endpoint.as_str()) { "" } else { "/batch" };
        let query =
            form_urlencoded::Serializer::new(String::new()).extend_pairs(&self.query).finish();
        let file = read(&self.file)
            .map_err(|error| format!("cannot read {}: {error}", self.file.display()))?;
        let request = Request::post(format!("{prefix}/{}?{query}", self.endpoint))
            .version(Version::HTTP_10)
            .header(header::ACCEPT, accept)
            .extension(tally);
        Ok(request.body(file.into())?)
    }

    async fn write(&self, mut answer: Body) -> Outcome<()> {
        let name = self.output().map_or("the answer".into(), Path::to_string_lossy);
        let cannot = |error: io::Error| format!("cannot write {name}: {error}");
        let mut out: Box<dyn Write> = match self.output() {
            Some(path) => Box::new(File::create(path).map_err(cannot)?),
            None => Box::new(io::stdout()),
        };
        while let Some(frame) = answer.frame().await {
            match out.write_all(&frame?.into_data().unwrap_or_default()) {
                // A reader such as `head` has had all that it wants.
                Err(error) if error.kind() == io::ErrorKind::BrokenPipe => return Ok(()),
                written => written.map_err(cannot)?,
            }
        }
        Ok(out.flush().map_err(cannot)?)
    }
}

/// Stops just past the limit, which the route then refuses.
fn read(path: &Path) -> io::Result<Vec<u8>> {
    let source: Box<dyn Read> =
        if path == "-" { Box::new(io::stdin()) } else { Box::new(File::open(path)?) };
    let mut bytes = Vec::new();
    source.take(MAX_BYTES as u64 + 1).read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// A problem as lines for a person. It can quote the file, which must not control the terminal.
fn reasons(problem: &[u8]) -> Outcome<String> {
    let problem: Value = serde_json::from_slice(problem)?;
    let faults = problem["errors"].as_array().map_or(std::slice::from_ref(&problem), Vec::as_slice);
    let place = problem["line"].as_u64().map(|line| format!("line {line}: ")).unwrap_or_default();
    let line = |fault: &Value| {
        let [code, detail] =
            ["code", "detail"].map(|name| fault[name].as_str().unwrap_or_default());
        format!("{place}{code}: {}", detail.replace(char::is_control, " "))
    };
    Ok(faults.iter().map(line).collect::<Vec<_>>().join("\n"))
}

/// Draws on standard error, if that is a terminal, until it is dropped.
async fn show_progress(tally: &Tally) -> Outcome<()> {
    let rows =
        ProgressStyle::with_template("{wide_bar} {human_pos} of {human_len} rows, {eta} left")?;
    let bar = ProgressBar::no_length()
        .with_style(ProgressStyle::with_template("{spinner} {elapsed}")?)
        .with_finish(ProgressFinish::AndClear);
    loop {
        tokio::time::sleep(REDRAW_EVERY).await;
        if let (None, total @ 1..) = (bar.length(), tally.expected()) {
            bar.set_length(total as u64);
            bar.set_style(rows.clone());
        }
        bar.set_position(tally.counts().all as u64);
        bar.tick();
    }
}
