//! Files that come gzipped.

use std::io::{self, BufRead, Read};

use flate2::bufread::MultiGzDecoder;

use crate::limits::{MAX_LOCAL_BYTES, MIB};
use crate::refusal::{Code, Refusal};

pub fn is_gzipped(bytes: &[u8]) -> bool {
    bytes.starts_with(&[0x1f, 0x8b])
}

/// Inflates a file to at most `limit` bytes. `admit` is told the size as it grows.
pub fn inflate(
    compressed: &[u8],
    limit: usize,
    mut admit: impl FnMut(usize) -> Result<(), Refusal>,
) -> Result<Vec<u8>, Refusal> {
    let (mut decoder, mut bytes) = (MultiGzDecoder::new(compressed), Vec::new());
    let damaged = |error| {
        Refusal::new(Code::Malformed, format!("The body is not whole, valid gzip: {error}."))
    };
    while decoder.by_ref().take(MIB as u64).read_to_end(&mut bytes).map_err(damaged)? > 0 {
        if bytes.len() > limit {
            let detail = format!("The body inflates to over the limit of {} MiB.", limit / MIB);
            return Err(Refusal::new(Code::TooLarge, detail));
        }
        admit(bytes.len())?;
    }
    Ok(bytes)
}

/// The bytes as they are read, inflated if they are gzipped.
pub fn inflating<'a>(mut source: impl BufRead + 'a) -> io::Result<Box<dyn Read + 'a>> {
    let is_gzipped = is_gzipped(source.fill_buf()?);
    Ok(if is_gzipped { Box::new(MultiGzDecoder::new(source)) } else { Box::new(source) })
}

/// A file of the user's own, inflated if it is gzipped.
pub fn open_local(bytes: Vec<u8>) -> Result<Vec<u8>, Refusal> {
    if bytes.len() > MAX_LOCAL_BYTES {
        let detail = format!("The file is over the limit of {} MiB.", MAX_LOCAL_BYTES / MIB);
        return Err(Refusal::new(Code::TooLarge, detail));
    }
    if is_gzipped(&bytes) { inflate(&bytes, MAX_LOCAL_BYTES, |_| Ok(())) } else { Ok(bytes) }
}
