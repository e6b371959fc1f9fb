//! Requests, answers and files: bytes in, results out, with no threads or sockets.
//!
//! [`Fields`] are what was sent. [`Job::read`] checks them against the table in
//! [`request::fields`] and gives the pricer its inputs, and running the job gives an [`Answer`] or
//! a [`Problem`]. A [`Book`] does the same for each row of a file.

pub mod answer;
pub mod book;
pub mod formats;
mod job;
mod meter;
mod problem;
pub mod request;
pub mod spec;
mod table;
mod warning;

pub use answer::Answer;
pub use book::{Allowance, Book, Outcome, TooCostly};
pub use formats::{Format, Headers, MAX_ROWS, Negotiation};
pub use job::{Job, Prepared};
pub use meter::{MAX_BYTES, MIB, Meter};
pub use problem::{Code, Fault, FaultCode, MAX_FAULTS, PROBLEM_JSON, Problem, pointer_to};
pub use request::{Endpoint, Fields, Raw, nearest, now, shortened};
pub use warning::Warning;
