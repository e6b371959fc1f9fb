//! `pricing-api run`: a file answered as its route answers it, on all cores and with no deadline.

use std::error::Error;
use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::Args;
use clap::builder::PossibleValuesParser;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use pricing_core::Cancel;
use pricing_io::batch::Parts;
use pricing_io::formats::text;
use pricing_io::listed::{Context, Counts};
use pricing_io::{Batch, Endpoint, Envelope, Format, MIB, Threads, chain, portfolio};
use serde_json::{Map, Value};

use super::destination::Destination;
use super::source::{Source, read};
use crate::settings::Settings;

const EXTENSIONS: [(&str, Format); 5] = [
    ("csv", Format::Csv),
    ("json", Format::Json),
    ("ndjson", Format::Ndjson),
    ("jsonl", Format::Ndjson),
    ("xlsx", Format::Xlsx),
];
const PART_BYTES: usize = 16 * MIB;
const REDRAW_EVERY: Duration = Duration::from_millis(100);

type Outcome<T> = Result<T, Box<dyn Error>>;

#[derive(Args)]
pub struct Run {
    /// What to ask of the file
    #[arg(value_parser = PossibleValuesParser::new(Endpoint::ALL.map(Endpoint::name).into_iter().chain(["chain", "portfolio"])))]
    endpoint: String,

    /// A sheet, a workbook, JSON or NDJSON, gzipped or not; - for standard input
    file: PathBuf,

    /// Defaults and settings, as in the route's query but with nothing escaped: rate=4%
    #[arg(value_name = "NAME=VALUE", value_parser = parameter)]
    query: Vec<(String, String)>,

    /// The rest of the request, in JSON: defaults, underlyings, scenarios and the like
    #[arg(long, value_name = "FILE")]
    request: Option<PathBuf>,

    /// For a portfolio, an underlying's market, from a saved answer of `chain`
    #[arg(long, value_name = "NAME=FILE", value_parser = parameter)]
    market: Vec<(String, String)>,

    /// For a portfolio, a sheet of scenarios
    #[arg(long, value_name = "FILE")]
    scenarios: Option<PathBuf>,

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
    pub fn run(self, settings: &Settings) -> Outcome<()> {
        let envelope = self.envelope()?;
        // Only a batch can be answered in parts.
        let file = match self.batch() {
            Some(_) => Source::open(&self.file)?,
            None => Source::Held(read(&self.file)?),
        };
        let name = self.output().map_or("the answer".into(), Path::to_string_lossy);
        let answer = || -> Outcome<Counts> {
            let mut out = Destination::open(self.output())?;
            let counts =
                self.answer(file, &envelope, &Threads::new(settings.workers()), &mut out)?;
            Ok(out.finish().map(|()| counts)?)
        };
        match answer().map_err(|error| error.downcast::<io::Error>()) {
            Ok(Counts { failed: 0, unread: 0, .. }) => Ok(()),
            Ok(Counts { failed: 0, unread, .. }) => Err(format!(
                "the book is not complete: {unread} of the entries in `ignored` may be positions"
            )
            .into()),
            Ok(Counts { failed, all, .. }) => {
                Err(format!("{failed} of {all} rows failed; each has its error in the answer")
                    .into())
            }
            // A reader such as `head` has had all that it wants.
            Err(Ok(error)) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
            Err(Ok(error)) => Err(format!("cannot write {name}: {error}").into()),
            Err(Err(refusal)) => Err(refusal),
        }
    }

    fn answer(
        &self,
        file: Source,
        envelope: &Envelope,
        workers: &Threads,
        out: &mut impl Write,
    ) -> Outcome<Counts> {
        let (now, cancel) = (pricing_io::now(), &Cancel::new());
        let context = Context { envelope, now, workers, cancel, claim: &|_| Ok(()) };
        // A bar would be drawn over an answer that goes to the same terminal.
        let is_shown = self.output().is_some() || !io::stdout().is_terminal();
        let bar = if is_shown { ProgressBar::no_length() } else { ProgressBar::hidden() }
            .with_style(ProgressStyle::with_template("{spinner} {elapsed}")?)
            .with_finish(ProgressFinish::AndClear);
        bar.enable_steady_tick(REDRAW_EVERY);
        let Some(endpoint) = self.batch() else {
            let job = if self.endpoint == "chain" { chain::answer } else { portfolio::answer };
            let reply = job(file.whole()?, &context)?;
            return Ok(out.write_all(&reply.bytes).map(|()| reply.counts)?);
        };
        let style =
            ProgressStyle::with_template("{wide_bar} {human_pos} of {human_len} rows, {eta} left")?;
        let begin = |rows: usize| {
            bar.set_length(rows as u64);
            bar.set_style(style);
        };
        let (done, write) =
            (&|rows| bar.inc(rows as u64), |bytes: &[u8]| Ok(out.write_all(bytes)?));
        let parts = || Some(Parts::new(endpoint, file.stream()?, PART_BYTES, &context));
        if let Some((rows, parts)) = parts().and_then(Parts::check).zip(parts()) {
            begin(rows);
            return parts.write_all(done, write);
        }
        let batch = Batch::read(endpoint, file.whole()?, envelope, now)?;
        begin(batch.rows());
        batch.write_all(&context, done, write)
    }

    fn batch(&self) -> Option<Endpoint> {
        Endpoint::ALL.into_iter().find(|it| it.name() == self.endpoint)
    }

    fn output(&self) -> Option<&Path> {
        self.output.as_deref().filter(|path| *path != "-")
    }

    fn envelope(&self) -> Outcome<Envelope> {
        let accepted = match self.output().and_then(Path::extension) {
            Some(extension) => {
                let known =
                    EXTENSIONS.iter().find(|(name, _)| extension.eq_ignore_ascii_case(name));
                vec![known.ok_or("the output's extension must be csv, json, ndjson or xlsx")?.1]
            }
            None if self.output().is_none() && io::stdout().is_terminal() => {
                vec![Format::Json, Format::Ndjson, Format::Csv]
            }
            None => Vec::new(),
        };
        if self.endpoint != "portfolio" && (self.scenarios.is_some() || !self.market.is_empty()) {
            return Err("only a portfolio takes --market and --scenarios".into());
        }
        Ok(Envelope {
            query: form_urlencoded::Serializer::new(String::new())
                .extend_pairs(&self.query)
                .finish(),
            accepted,
            request: self.request()?,
            scenarios: self.scenarios.as_deref().map(read).transpose()?,
            any_length: true,
            ..Envelope::default()
        })
    }

    /// The request, with each market under its underlying. The request's own fields come first.
    fn request(&self) -> Outcome<Option<Vec<u8>>> {
        if self.market.is_empty() {
            return self.request.as_deref().map(read).transpose();
        }
        let mut request = self.request.as_deref().map(read_json).transpose()?.unwrap_or_default();
        for (name, path) in &self.market {
            let Some(Value::Object(market)) = read_json(path.as_ref())?.remove("market") else {
                return Err(
                    format!("{path} has no `market`; give an answer of `chain` in JSON").into()
                );
            };
            let fields = object(object(&mut request, "underlyings")?, name)?;
            for (field, value) in market {
                fields.entry(field).or_insert(value);
            }
        }
        Ok(Some(serde_json::to_vec(&request)?))
    }
}

/// The member of this name, in any case, which is added if there is none.
fn object<'a>(
    within: &'a mut Map<String, Value>,
    name: &str,
) -> Outcome<&'a mut Map<String, Value>> {
    let key = within.keys().find(|key| key.eq_ignore_ascii_case(name)).map_or(name, |key| key);
    let member = within.entry(key.to_owned()).or_insert_with(|| Map::new().into());
    Ok(member
        .as_object_mut()
        .ok_or_else(|| format!("`{name}` in the request must be an object"))?)
}

fn read_json(path: &Path) -> Outcome<Map<String, Value>> {
    serde_json::from_str(&text::decode(read(path)?, None)?.text)
        .map_err(|error| format!("{} is not a JSON object: {error}", path.display()).into())
}
