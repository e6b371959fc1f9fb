//! Workbooks in: .xlsx, .xls and .ods, known by their bytes.
//!
//! A small file can describe a huge sheet. So its parts must inflate to no more than they say, and
//! its cells must fit in a multiple of that.

mod archive;
mod ods;
mod worksheet;
mod xls;
mod xlsx;

use std::fmt::Display;
use std::panic::{AssertUnwindSafe, catch_unwind};

use crate::limits::{MAX_BYTES, MIB};
use crate::refusal::{Code, Refusal, shortened};
use crate::table::grid::Grid;

const ZIP: &[u8] = b"PK\x03\x04";
const COMPOUND_FILE: &[u8] = b"\xd0\xcf\x11\xe0";
/// More sheets than anyone keeps in one file.
const MOST_SHEETS: usize = 1000;

/// A sheet's name, and whether it is hidden.
pub type Tab = (String, bool);

pub trait Workbook {
    fn tabs(&self) -> Vec<Tab>;

    /// The sheet at this place among [`Self::tabs`].
    fn sheet(&mut self, place: usize) -> Result<Grid, Refusal>;
}

pub fn is_workbook(bytes: &[u8]) -> bool {
    bytes.starts_with(ZIP) || bytes.starts_with(COMPOUND_FILE)
}

/// The size of a file once it is unpacked, to which the time and memory of reading it are in proportion.
pub fn inflated_size(bytes: &[u8]) -> usize {
    let size = match bytes {
        _ if bytes.starts_with(ZIP) => archive::declared_size(bytes).unwrap_or(0),
        _ if bytes.starts_with(COMPOUND_FILE) => xls::unpacked_size(bytes),
        _ => return bytes.len(),
    };
    // Shared strings and repeated rows let even a small workbook hold more than its parts do.
    size.saturating_add(MIB).max(bytes.len()).min(MAX_BYTES)
}

/// Opens a workbook for `read`. A panic in a library that reads a damaged one refuses that file.
pub fn with<T>(
    bytes: &[u8],
    read: impl FnOnce(&mut dyn Workbook) -> Result<T, Refusal>,
) -> Result<T, Refusal> {
    let open_and_read = || {
        let room = (2 * inflated_size(bytes)).min(MAX_BYTES);
        let mut workbook: Box<dyn Workbook> = if bytes.starts_with(COMPOUND_FILE) {
            Box::new(xls::Xls::open(bytes, room)?)
        } else if let Some(content) = archive::open_document(bytes)? {
            Box::new(ods::Ods::open(content, room)?)
        } else {
            Box::new(xlsx::Xlsx::open(bytes, room)?)
        };
        if workbook.tabs().len() > MOST_SHEETS {
            return Err(too_many_sheets());
        }
        read(&mut *workbook)
    };
    catch_unwind(AssertUnwindSafe(open_and_read))
        .unwrap_or_else(|_| Err(damaged("its parts do not fit together")))
}

fn too_many_sheets() -> Refusal {
    Refusal::new(Code::TooLarge, format!("The workbook has over {MOST_SHEETS} sheets."))
}

fn damaged(cause: impl Display) -> Refusal {
    let detail = format!(
        "The body is not a whole .xlsx, .xls or .ods workbook: {}. Save it again as .xlsx or CSV, with no password.",
        shortened(&cause.to_string())
    );
    Refusal::new(Code::Malformed, detail).at(1, 1)
}
