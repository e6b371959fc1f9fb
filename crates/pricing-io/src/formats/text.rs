//! A file's bytes as text.

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

use super::lines::Place;
use crate::refusal::{Code, Refusal};

/// The detector is slow, so it sees this much from the first byte beyond ASCII.
const SAMPLE_BYTES: usize = 64 << 10;

/// A decoded file.
pub struct Decoded {
    pub text: String,
    /// Whether the bytes were anything but unmarked UTF-8, which is how Excel saves.
    pub recoded: bool,
}

/// Decodes by the byte-order mark, else by the declared `charset`, else by the bytes themselves.
pub fn decode(bytes: impl Into<Vec<u8>>, charset: Option<&str>) -> Result<Decoded, Refusal> {
    let bytes = bytes.into();
    let malformed = |detail: &str| Refusal::new(Code::Malformed, detail).at(1, 1);
    let encoding = match (&bytes[..], charset) {
        // No library detects UTF-16 that has no mark.
        ([1..=255, 0, 1..=255, 0, ..], _) => UTF_16LE,
        ([0, 1..=255, 0, 1..=255, ..], _) => UTF_16BE,
        (_, Some(label)) => Encoding::for_label_no_replacement(label.as_bytes())
            .ok_or_else(|| malformed("The charset is not known; send UTF-8."))?,
        (_, None) => detected(&bytes),
    };
    let (text, encoding, is_damaged) = encoding.decode(&bytes);
    if is_binary(&text) {
        return Err(malformed(
            "The body is an image, a PDF or another binary file, and not text or a workbook. \
             Export the table as CSV in UTF-8, or as .xlsx.",
        ));
    } else if is_damaged {
        let Place { line, column } = Place::of(&text, text.find('\u{fffd}').unwrap_or(0));
        let name = encoding.name();
        let detail =
            format!("The text is not {name} at line {line} column {column}. Save it as UTF-8.");
        return Err(malformed(&detail).at(line as usize, column as usize));
    }
    let recoded = encoding != UTF_8 || text.len() < bytes.len();
    let text =
        if recoded { text.into_owned() } else { String::from_utf8(bytes).unwrap_or_default() };
    Ok(Decoded { text, recoded })
}

fn detected(bytes: &[u8]) -> &'static Encoding {
    let start = Encoding::ascii_valid_up_to(bytes).saturating_sub(16);
    let sample = &bytes[start..bytes.len().min(start + SAMPLE_BYTES)];
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(sample, start + sample.len() == bytes.len());
    // A Western domain, so that a few accents or a pound sign are taken for Windows-1252.
    detector.guess(Some(b"uk"), Utf8Detection::Allow)
}

/// One byte in ten of compressed data is a control character, and text has next to none.
fn is_binary(text: &str) -> bool {
    let start = text[..text.floor_char_boundary(4096)].trim_end_matches(['\0', '\x1a']);
    let controls = start.chars().filter(|c| c.is_ascii_control() && !c.is_whitespace()).count();
    text.starts_with("%PDF-") || controls > 2 + start.chars().count() / 25
}

#[cfg(test)]
mod tests {
    use super::*;

    fn text(bytes: &[u8], charset: Option<&str>) -> String {
        decode(bytes, charset).unwrap().text
    }

    #[test]
    fn each_encoding_gives_the_same_text() {
        assert_eq!(text("id é€".as_bytes(), None), "id é€");
        assert_eq!(text("\u{feff}id é€".as_bytes(), Some("latin1")), "id é€");
        assert_eq!(text(b"id \xe9\x80", None), "id é€");
        assert_eq!(text(b"a;\xa34,10;1\xa0250", None), "a;£4,10;1\u{a0}250");
        for marked in ["\u{feff}id é€", "id é€"] {
            let little: Vec<u8> = marked.encode_utf16().flat_map(u16::to_le_bytes).collect();
            let big: Vec<u8> = marked.encode_utf16().flat_map(u16::to_be_bytes).collect();
            assert_eq!(text(&little, None), "id é€");
            assert_eq!(text(&big, None), "id é€");
        }
    }

    #[test]
    fn what_cannot_be_decoded_is_refused_with_the_cause() {
        let detail = |bytes: &[u8]| decode(bytes, None).err().unwrap().detail;
        assert!(detail(b"\xef\xbb\xbfid\na\xe9b").contains("not UTF-8 at line 2 column 2"));
        let noise: Vec<u8> =
            (0..3000_u32).map(|n| (n.wrapping_mul(2_654_435_761) >> 24) as u8).collect();
        for binary in [
            &b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\x01\0\0\0\x01\0\x08\x06"[..],
            b"%PDF-1.7\n1 0 obj",
            b"\xff\xfe\0\0i\0\0\0d\0\0\0,\0\0\0a\0\0\0",
            &[b"\xff\xd8\xff\xe0", &noise[..]].concat(),
        ] {
            assert!(detail(binary).contains("binary file"));
        }
    }

    #[test]
    fn a_declared_charset_is_followed() {
        assert_eq!(text(b"\xc4\xe0", Some("windows-1251")), "Да");
        assert!(decode(b"id", Some("klingon")).is_err());
    }
}
