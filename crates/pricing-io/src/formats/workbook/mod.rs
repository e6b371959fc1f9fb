//! Workbooks in: .xlsx, .xls and .ods, known by their bytes.
//!
//! A small file can describe a huge sheet, so each reader bounds and counts what it will hold before
//! it holds it.

mod archive;
mod ods;
mod worksheet;
mod xls;
mod xlsx;

use std::fmt::Display;
use std::panic::{AssertUnwindSafe, catch_unwind};

pub use worksheet::Worksheet;

use crate::meter::Meter;
use crate::problem::{Code, Problem, shortened};

const ZIP: &[u8] = b"PK\x03\x04";
const COMPOUND_FILE: &[u8] = b"\xd0\xcf\x11\xe0";

/// A sheet's name, and whether it is hidden.
pub type Tab = (String, bool);

pub trait Workbook {
    fn tabs(&self) -> Vec<Tab>;

    /// The sheet at this place among [`Self::tabs`].
    fn sheet(&mut self, place: usize, meter: &mut Meter) -> Result<Worksheet, Problem>;
}

pub fn is_workbook(bytes: &[u8]) -> bool {
    bytes.starts_with(ZIP) || bytes.starts_with(COMPOUND_FILE)
}

/// Opens a workbook for `read`. A panic in a library that reads a damaged one refuses that file.
pub fn with<T>(
    bytes: &[u8],
    meter: &mut Meter,
    read: impl FnOnce(&mut dyn Workbook, &mut Meter) -> Result<T, Problem>,
) -> Result<T, Problem> {
    let open_and_read = || {
        let before = meter.held();
        let mut workbook: Box<dyn Workbook> = if bytes.starts_with(COMPOUND_FILE) {
            Box::new(xls::Xls::open(bytes, meter)?)
        } else if let Some(content) = archive::open_document(bytes, meter)? {
            Box::new(ods::Ods::open(content, meter)?)
        } else {
            Box::new(xlsx::Xlsx::open(bytes, meter)?)
        };
        let while_open = meter.held() - before;
        let result = read(&mut *workbook, meter);
        meter.release(while_open);
        result
    };
    catch_unwind(AssertUnwindSafe(open_and_read))
        .unwrap_or_else(|_| Err(damaged("its parts do not fit together")))
}

fn damaged(cause: impl Display) -> Problem {
    let detail = format!(
        "The body is not a whole .xlsx, .xls or .ods workbook: {}. Save it again as .xlsx or CSV, with no password.",
        shortened(&cause.to_string())
    );
    Problem::new(Code::Malformed, detail).at(1, 1)
}
