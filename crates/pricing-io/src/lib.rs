//! Requests, answers and files: bytes in, results out, with no threads or sockets.
//!
//! [`Fields`] are what was sent. [`Job::read`] checks them against the table in
//! [`request::fields`] and gives the pricer its inputs, and running the job gives an [`Answer`] or
//! a [`Problem`]. [`Rows`] reads the fields of each row of a file, and a [`Book`] answers them.

pub mod answer;
pub mod book;
pub mod chain;
pub mod formats;
mod job;
pub mod listed;
mod meter;
pub mod portfolio;
mod problem;
pub mod request;
mod rows;
pub mod spec;
mod table;
pub mod trading_days;
mod warning;

pub use answer::Answer;
pub use book::{Allowance, Book, Outcome, TooCostly};
pub use formats::{Format, Headers, Negotiation};
pub use job::{Job, Prepared};
pub use meter::{MAX_BYTES, MAX_ROWS, MIB, Meter};
pub use problem::{Code, Fault, FaultCode, MAX_FAULTS, PROBLEM_JSON, Problem, pointer_to};
pub use request::{Endpoint, Fields, Raw, nearest, now, shortened};
pub use rows::{Columns, Placed, Row, Rows};
pub use table::{Line, LineKind};
pub use warning::Warning;
