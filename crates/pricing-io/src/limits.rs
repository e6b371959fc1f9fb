//! The limits on a file.

use crate::refusal::{Code, Refusal};

pub const MIB: usize = 1 << 20;
/// The limit on a file, and on what it inflates to.
pub const MAX_BYTES: usize = 64 * MIB;
/// The same where there is no service to protect. Places in the decoded text must fit in 32 bits.
pub const MAX_LOCAL_BYTES: usize = 1024 * MIB;
/// The most rows in one file.
pub const MAX_ROWS: usize = 250_000;

pub(crate) fn too_many_rows() -> Refusal {
    Refusal::new(Code::TooLarge, "The file is over the limit of 250,000 rows. Send it in parts.")
}

pub(crate) fn too_large_inflated() -> Refusal {
    let detail = format!(
        "The workbook inflates to over the limit of {} MiB, or its cells to over twice its parts. Send the sheet as CSV, or in parts.",
        MAX_BYTES / MIB
    );
    Refusal::new(Code::TooLarge, detail)
}

/// Reading a file takes at most this many times its [inflated size](crate::inflated_size).
pub const MEMORY_PER_BYTE: usize = 4;
