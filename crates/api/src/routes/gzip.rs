//! Gzip in both directions.
//!
//! Each worker deflates its own piece of the answer, and the pieces join into one gzip member, as in
//! pigz. So compression spreads over the workers, and a client can inflate each piece as it comes.

use std::io::{Read, Write};

use flate2::bufread::MultiGzDecoder;
use flate2::write::DeflateEncoder;
use flate2::{Compression, Crc};
use pricing_io::{Code, MAX_BYTES, MIB, Refusal};

pub const MAGIC: [u8; 2] = [0x1f, 0x8b];
/// A member's header with no name and no time.
pub const HEADER: [u8; 10] = [0x1f, 0x8b, 8, 0, 0, 0, 0, 0, 0, 0xff];
/// An empty deflate block that is marked as the last.
const LAST_BLOCK: [u8; 2] = [3, 0];

/// Inflates a body, refusing as soon as it passes the limit on a file.
pub fn inflate(compressed: &[u8], claim: &mut crate::compute::Claim) -> Result<Vec<u8>, Refusal> {
    let (mut decoder, mut bytes) = (MultiGzDecoder::new(compressed), Vec::new());
    loop {
        match decoder.by_ref().take(MIB as u64).read_to_end(&mut bytes) {
            Ok(0) => {
                bytes.shrink_to_fit();
                return Ok(bytes);
            }
            Ok(_) if bytes.len() > MAX_BYTES => {
                return Err(Refusal::new(
                    Code::TooLarge,
                    format!("The body inflates to over the limit of {} MiB.", MAX_BYTES / MIB),
                ));
            }
            Ok(_) => claim.grow_to(compressed.len() + bytes.len())?,
            Err(error) => {
                return Err(Refusal::new(
                    Code::Malformed,
                    format!("The body is not whole, valid gzip: {error}."),
                ));
            }
        }
    }
}

/// Deflates one piece so that another can follow it.
pub fn deflate(piece: &[u8]) -> (Vec<u8>, Crc) {
    let mut encoder = DeflateEncoder::new(Vec::with_capacity(piece.len() / 4), Compression::fast());
    // Writing to memory cannot fail.
    let _ = encoder.write_all(piece).and_then(|()| encoder.flush());
    let mut crc = Crc::new();
    crc.update(piece);
    (std::mem::take(encoder.get_mut()), crc)
}

/// Gzips an answer that is in one piece.
pub fn whole(bytes: &[u8]) -> Vec<u8> {
    let (deflated, crc) = deflate(bytes);
    [&HEADER[..], &deflated, &trailer(&crc)].concat()
}

/// Ends the member, given the sum over all its pieces.
pub fn trailer(crc: &Crc) -> Vec<u8> {
    [&LAST_BLOCK[..], &crc.sum().to_le_bytes(), &crc.amount().to_le_bytes()].concat()
}
