//! From a request's bytes to its answer's: one reading of fields for JSON, query strings and CSV.
//!
//! [`Fields`] are what was sent. [`Job::read`] checks them against the tables in [`shapes`] and
//! gives the pricer its inputs, and running the job gives an [`Answer`] or a [`Problem`].

pub mod answer;
mod endpoint;
mod job;
pub mod json;
mod names;
mod problem;
mod raw;
mod reader;
mod request;
pub mod shapes;
pub mod symbol;
mod times;

pub use answer::Answer;
pub use endpoint::Endpoint;
pub use job::Job;
pub use names::nearest;
pub use problem::{Code, Fault, FaultCode, PROBLEM_JSON, Problem, pointer_to};
pub use raw::{Fields, Raw, shortened};
pub use times::now;
