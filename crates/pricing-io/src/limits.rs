//! The limits on a file.

use crate::formats::Format;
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

/// Claims this many bytes more, before they are held. It fails if there are none to be had, or if
/// no one waits for the answer any longer.
pub type Claim<'a> = &'a (dyn Fn(usize) -> Result<(), Refusal> + Sync);

/// A workbook is built whole in memory, so it has a lower limit than a file.
pub(crate) fn admit_answer(format: Format, rows: usize, any_length: bool) -> Result<(), Refusal> {
    if format == Format::Xlsx && rows > 50_000 && !any_length {
        let detail = "An answer in a workbook may have 50,000 rows. Ask for CSV or JSON.";
        return Err(Refusal::new(Code::TooLarge, detail));
    }
    Ok(())
}
