//! Requests, answers and files: bytes in, results out, on the caller's workers and with no sockets.
//!
//! [`Fields`] are what was sent. [`Job::read`] checks them against the table in
//! [`request::fields`] and gives the pricer its inputs, and running the job gives an [`Answer`] or
//! a [`Refusal`]. [`Rows`] reads the fields of each row of a file, and a [`Batch`] answers them.

pub mod answer;
pub mod batch;
pub mod chain;
mod envelope;
pub mod formats;
mod frame;
mod job;
mod limits;
pub mod listed;
pub mod portfolio;
mod refusal;
pub mod request;
mod rows;
pub mod spec;
mod table;
mod threads;
pub mod trading_days;
mod warning;

pub use answer::Answer;
pub use batch::{Allowance, Batch, Outcome, TooCostly};
pub use envelope::Envelope;
pub use formats::Format;
pub use formats::workbook::inflated_size;
pub use frame::Frame;
pub use job::{Job, Prepared};
pub use limits::{Claim, MAX_BYTES, MAX_LOCAL_BYTES, MAX_ROWS, MEMORY_PER_BYTE, MIB};
pub use refusal::{Code, Fault, FaultCode, MAX_FAULTS, Refusal, pointer_to};
pub use request::{Endpoint, Fields, Raw, nearest, now, shortened};
pub use rows::{Columns, Placed, Row, Rows};
pub use table::{Line, LineKind};
pub use threads::Threads;
pub use warning::Warning;
