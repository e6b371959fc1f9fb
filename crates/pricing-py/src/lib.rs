//! The native half of the Python package. It hands requests to `pricing-io` on other threads, and
//! meanwhile holds no GIL.

mod frame;
mod results;

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, mpsc};
use std::thread;
use std::time::Duration;

use pricing_core::Cancel;
use pricing_io::formats::gzip;
use pricing_io::listed::Context;
use pricing_io::{
    Batch, Code, Endpoint, Envelope, Fields, Format, Job, Refusal, Threads, chain, portfolio,
};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use frame::ArrowFrame;
use results::{Results, Table};

/// How often a signal is looked for, and progress shown.
const LOOK_EVERY: Duration = Duration::from_millis(50);

/// A file's bytes, or a table.
#[derive(FromPyObject)]
enum Source<'py> {
    File(Bound<'py, PyBytes>),
    Table(Bound<'py, PyAny>),
}

/// The rest of a request, and how to work on it.
#[derive(FromPyObject)]
struct Request<'py> {
    query: String,
    json: Option<String>,
    scenarios: Option<Vec<u8>>,
    workers: usize,
    progress: Option<Bound<'py, PyAny>>,
}

#[derive(Default)]
struct Progress {
    done: AtomicUsize,
    total: AtomicUsize,
}

/// The answer of a route to one option, both in JSON.
#[pyfunction]
fn single(py: Python<'_>, route: &str, fields: &str) -> PyResult<Vec<u8>> {
    let fields = Fields::from_json(fields.as_bytes()).map_err(raise)?;
    let job = Job::read(endpoint(route)?, &[&fields], pricing_io::now()).map_err(raise)?;
    let prepared = job.prepare(None).map_err(raise)?;
    // Starting a thread would cost more than most prices do.
    if prepared.cost() < LOOK_EVERY {
        return py.detach(|| Ok(job.prepare(None)?.run()?.to_json())).map_err(raise);
    }
    interruptibly(py, None, |cancel, _| Ok(job.prepare(Some(cancel))?.run()?.to_json()))
}

/// The results of a route for each row.
#[pyfunction]
fn batch(py: Python<'_>, route: &str, source: Source, request: Request) -> PyResult<Table> {
    let endpoint = endpoint(route)?;
    // The rows of a workbook are typed cells.
    answer(py, source, request, Format::Xlsx, |file, context, progress| {
        let batch = Batch::read(endpoint, file, context.envelope, context.now)?;
        let frame = context.envelope.frame.as_ref();
        if frame.is_some_and(|frame| frame.rows() != batch.rows()) {
            let detail = "The table must have one option a row, and no headers among its rows.";
            return Err(Refusal::new(Code::Malformed, detail));
        }
        progress.total.store(batch.rows(), Relaxed);
        let (header, inputs) = batch.output.header();
        let mut results = Results::new(header, inputs, frame.is_none());
        let done = |rows| _ = progress.done.fetch_add(rows, Relaxed);
        batch.write_rows(context, &done, |cells| {
            results.add(cells);
            (context.claim)(0)
        })?;
        results.finish().map_err(|_| Refusal::internal())
    })
}

/// The answer of `/chain` or `/portfolio`, in JSON.
#[pyfunction]
fn listed(py: Python<'_>, route: &str, source: Source, request: Request) -> PyResult<Vec<u8>> {
    let job = if route == "chain" { chain::answer } else { portfolio::answer };
    answer(py, source, request, Format::Json, |file, context, _| Ok(job(file, context)?.bytes))
}

fn endpoint(route: &str) -> PyResult<Endpoint> {
    let known = Endpoint::ALL.into_iter().find(|endpoint| endpoint.name() == route);
    known.ok_or_else(|| PyValueError::new_err(format!("there is no route {route}")))
}

fn answer<T: Send>(
    py: Python<'_>,
    source: Source,
    request: Request,
    format: Format,
    work: impl FnOnce(Vec<u8>, &Context, &Progress) -> Result<T, Refusal> + Send,
) -> PyResult<T> {
    let Request { query, json, scenarios, workers, progress } = request;
    let mut envelope = Envelope {
        query,
        request: json.map(String::into_bytes),
        scenarios,
        accepted: vec![format],
        any_length: true,
        ..Envelope::default()
    };
    let mut file = Vec::new();
    match source {
        Source::File(bytes) => file.extend(bytes.as_bytes()),
        Source::Table(table) => envelope.frame = Some(Arc::new(ArrowFrame::import(&table)?)),
    }
    interruptibly(py, progress, |cancel, progress| {
        let claim = |_| match cancel.is_cancelled() {
            true => Err(Refusal::new(Code::DeadlineExceeded, "The work was interrupted.")),
            false => Ok(()),
        };
        let (now, workers) = (pricing_io::now(), &Threads::new(workers));
        let context = Context { envelope: &envelope, now, workers, cancel, claim: &claim };
        work(gzip::open_local(file)?, &context, progress)
    })
}

/// Works on another thread, while this one looks for Ctrl-C and calls `show` with the progress.
fn interruptibly<T: Send>(
    py: Python<'_>,
    show: Option<Bound<PyAny>>,
    work: impl FnOnce(&Cancel, &Progress) -> Result<T, Refusal> + Send,
) -> PyResult<T> {
    let (cancel, progress, show) = (&Cancel::new(), &Progress::default(), show.map(Bound::unbind));
    let look = |py: Python<'_>| {
        py.check_signals()?;
        let (done, total) = (progress.done.load(Relaxed), progress.total.load(Relaxed));
        let show = show.as_ref().filter(|_| total > 0);
        show.map_or(Ok(()), |show| show.call1(py, (done, total)).map(drop))
    };
    let outcome = py.detach(|| {
        thread::scope(|scope| {
            let (sender, outcome) = mpsc::channel();
            scope.spawn(move || sender.send(work(cancel, progress)));
            loop {
                match outcome.recv_timeout(LOOK_EVERY) {
                    Err(mpsc::RecvTimeoutError::Timeout) => {
                        Python::attach(look).inspect_err(|_| cancel.cancel())?;
                    }
                    ended => {
                        return PyResult::Ok(ended.unwrap_or_else(|_| Err(Refusal::internal())));
                    }
                }
            }
        })
    })?;
    look(py)?;
    outcome.map_err(raise)
}

fn raise(refusal: Refusal) -> PyErr {
    Python::attach(|py| {
        let class = py.import("pricing_core._errors")?.getattr("PricingError")?;
        class.call_method1("from_json", (refusal.to_json(),)).map(PyErr::from_value)
    })
    .unwrap_or_else(|error| error)
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::{Table, batch, listed, single};
}
