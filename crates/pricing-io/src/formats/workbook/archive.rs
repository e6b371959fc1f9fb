//! The zip archive around an .xlsx or .ods workbook, inflated within the limit on a body.

use std::io::{Cursor, Read};

use zip::ZipArchive;

use super::damaged;
use crate::limits::{MAX_BYTES, too_large_inflated};
use crate::refusal::Refusal;

/// A workbook has a few parts for each sheet and picture.
const MOST_PARTS: usize = 10_000;

pub type Archive<'a> = ZipArchive<Cursor<&'a [u8]>>;

fn open(bytes: &[u8]) -> Result<Archive<'_>, Refusal> {
    let parts = memchr::memmem::find_iter(bytes, b"PK\x01\x02").count();
    if parts > MOST_PARTS {
        return Err(damaged(format_args!("it has over {MOST_PARTS} parts")));
    }
    ZipArchive::new(Cursor::new(bytes)).map_err(damaged)
}

/// What the archive says that all its parts inflate to.
pub fn declared_size(bytes: &[u8]) -> Result<usize, Refusal> {
    let mut archive = open(bytes)?;
    (0..archive.len()).try_fold(0_usize, |sum, place| {
        let size = archive.by_index_raw(place).map_err(damaged)?.size();
        Ok(sum.saturating_add(size.try_into().unwrap_or(usize::MAX)))
    })
}

/// Opens an archive whose parts are within the limit.
pub fn open_within_limit(bytes: &[u8]) -> Result<Archive<'_>, Refusal> {
    if declared_size(bytes)? > MAX_BYTES { Err(too_large_inflated()) } else { open(bytes) }
}

/// Inflates one part, to no more than the size that it claims.
pub fn inflate(archive: &mut Archive, place: usize) -> Result<Vec<u8>, Refusal> {
    let part = archive.by_index(place).map_err(damaged)?;
    let size = part.size();
    let mut bytes = Vec::with_capacity(size as usize + 1);
    part.take(size + 1).read_to_end(&mut bytes).map_err(damaged)?;
    if bytes.len() as u64 > size {
        Err(damaged("a part is longer than it says"))
    } else {
        Ok(bytes)
    }
}

/// The part that holds an OpenDocument's sheets, if the archive is one.
pub fn open_document(bytes: &[u8]) -> Result<Option<Vec<u8>>, Refusal> {
    let mut archive = open_within_limit(bytes)?;
    archive.index_for_name("content.xml").map(|place| inflate(&mut archive, place)).transpose()
}
