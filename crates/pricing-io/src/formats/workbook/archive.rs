//! The zip archive around an .xlsx or .ods workbook, inflated within the limit on a body.

use std::io::{Cursor, Read};

use zip::ZipArchive;

use super::damaged;
use crate::meter::{MAX_BYTES, MIB, Meter, too_large_inflated};
use crate::problem::Problem;

/// A workbook has a few parts for each sheet and picture.
const MOST_PARTS: usize = 10_000;
/// What the list of an archive's parts takes, for each byte of the archive that can describe one.
const DIRECTORY_BYTES: usize = 8;

pub type Archive<'a> = ZipArchive<Cursor<&'a [u8]>>;

pub fn open<'a>(bytes: &'a [u8], meter: &mut Meter) -> Result<Archive<'a>, Problem> {
    let parts = memchr::memmem::find_iter(bytes, b"PK\x01\x02").count();
    if parts > MOST_PARTS {
        return Err(damaged(format_args!("it has over {MOST_PARTS} parts")));
    }
    meter.hold(parts * 64 * DIRECTORY_BYTES)?;
    ZipArchive::new(Cursor::new(bytes)).map_err(damaged)
}

/// Inflates one part, whatever size it claims, and takes its size from `room`. The caller releases
/// the bytes' capacity.
pub fn inflate(
    archive: &mut Archive,
    place: usize,
    room: &mut usize,
    meter: &mut Meter,
) -> Result<Vec<u8>, Problem> {
    let (mut part, mut bytes) = (archive.by_index(place).map_err(damaged)?, Vec::new());
    loop {
        let step = (bytes.len() / 2).clamp(16 << 10, 4 * MIB);
        meter.hold(step)?;
        bytes.reserve_exact(step);
        let read = part.by_ref().take(step as u64).read_to_end(&mut bytes).map_err(damaged)?;
        *room = room.checked_sub(read).ok_or_else(too_large_inflated)?;
        if read < step {
            meter.release(step - read);
            bytes.shrink_to_fit();
            return Ok(bytes);
        }
    }
}

/// The part that holds an OpenDocument's sheets, if the archive is one.
pub fn open_document(bytes: &[u8], meter: &mut Meter) -> Result<Option<Vec<u8>>, Problem> {
    let mut archive = open(bytes, meter)?;
    let place = archive.index_for_name("content.xml");
    place.map(|place| inflate(&mut archive, place, &mut { MAX_BYTES }, meter)).transpose()
}
