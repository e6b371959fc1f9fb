//! Matching JSON's brackets 64 bytes at a time, by the bit masks of Langdale and Lemire (2019).

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, u8x64};

const BLOCK: usize = 64;
/// The one bit in which `[` differs from `{`, and `]` from `}`.
const CURLY: u8 = 0x20;

/// The length of the list or object that `bytes` start with. `None` leaves it to a careful reader:
/// there is an escape, a control character in a string, or no closing bracket.
pub fn container_length(bytes: &[u8]) -> Option<usize> {
    dispatch!(Level::new(), simd => scan(simd, bytes))
}

#[inline(always)]
fn scan<S: Simd>(simd: S, bytes: &[u8]) -> Option<usize> {
    let (mut depth, mut in_string) = (0_usize, 0_u64);
    for (index, block) in bytes.as_chunks::<BLOCK>().0.iter().enumerate() {
        let block = u8x64::from_slice(simd, block);
        let quoted = running_parity(block.simd_eq(b'"').to_bitmask()) ^ in_string;
        in_string = 0_u64.wrapping_sub(quoted >> 63);
        let opening = (block | CURLY).simd_eq(b'{').to_bitmask() & !quoted;
        let closing = (block | CURLY).simd_eq(b'}').to_bitmask() & !quoted;
        let unusual = (block.simd_eq(b'\\') | block.simd_lt(b' ')).to_bitmask() & quoted;
        let mut marks = opening | closing | unusual;
        while marks != 0 {
            let mark = marks & marks.wrapping_neg();
            marks ^= mark;
            if mark & unusual != 0 {
                return None;
            }
            depth = if mark & opening != 0 { depth + 1 } else { depth.checked_sub(1)? };
            if depth == 0 {
                return Some(index * BLOCK + mark.trailing_zeros() as usize + 1);
            }
        }
    }
    None
}

/// Sets each bit to the parity of the bits up to it: of quotes, that marks the bytes in strings.
#[inline(always)]
fn running_parity(mut bits: u64) -> u64 {
    for shift in [1, 2, 4, 8, 16, 32] {
        bits ^= bits << shift;
    }
    bits
}
