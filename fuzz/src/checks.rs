//! What every answer and refusal must look like.

use std::time::Duration;

use jiff::Timestamp;
use pricing_core::Cancel;
use pricing_io::{Answer, Code, Job, Refusal};
use serde_json::Value;

use crate::proportion::processor_time;

/// 2027-01-15T15:30:00Z, so that a finding can be replayed.
pub const NOW: Timestamp = Timestamp::constant(1_800_027_000, 0);
/// An engine must notice within this that it is cancelled, with the fuzzer's instrumentation.
pub const STOPPING: Duration = Duration::from_millis(250);

/// A flag that rises once this thread has computed for this long.
pub fn after(time: Duration) -> Cancel {
    let deadline = processor_time() + time;
    Cancel::when(move || processor_time() > deadline)
}

/// The answer, checked for its form. `None` if the job is refused, is estimated to cost more than
/// `most`, or is stopped for taking far longer.
pub fn answer(job: &Job, most: Duration) -> Option<Answer> {
    let (start, time) = (processor_time(), 30 * most);
    let prepared = job.prepare(Some(&after(time))).inspect_err(check_problem).ok()?;
    let answer = (prepared.cost() <= most).then(|| prepared.run())?;
    let took = processor_time() - start;
    assert!(took <= time + STOPPING, "cancelled after {time:?}, it took {took:?}: {job:?}");
    if answer.as_ref().is_err_and(|problem| problem.code == Code::DeadlineExceeded) {
        return None;
    }
    let answer = answer.inspect_err(check_problem).ok()?;
    let values = format!("{:?}", answer.values);
    assert!(!values.contains("NaN") && !values.contains("inf"), "{values} from {job:?}");
    assert!(serde_json::from_slice::<Value>(&answer.to_json()).is_ok());
    Some(answer)
}

pub fn check_problem(problem: &Refusal) {
    assert!(problem.code.status() < 500 && !problem.detail.is_empty(), "{problem:?}");
    assert_eq!(problem.code == Code::InvalidRequest, !problem.errors.is_empty(), "{problem:?}");
}
