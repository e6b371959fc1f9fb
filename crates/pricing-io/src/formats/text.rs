//! A body's bytes as text, in whichever encoding the file was saved.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::refusal::{Code, Refusal};

/// A decoded body.
pub struct Decoded {
    pub text: String,
    /// Whether the bytes were anything but unmarked UTF-8, which is how Excel saves.
    pub recoded: bool,
}

/// The starts of files that people send in place of a CSV, and what to do about each.
const NOT_TEXT: [(&[u8], &str); 3] = [
    (b"%PDF-", "a PDF; export the table as CSV or .xlsx"),
    (b"\xff\xfe\0\0", "in UTF-32; save it as UTF-8"),
    (b"\0\0\xfe\xff", "in UTF-32; save it as UTF-8"),
];

/// Decodes by the byte-order mark, else by the declared `charset`, else by the bytes themselves.
pub fn decode(mut bytes: Vec<u8>, charset: Option<&str>) -> Result<Decoded, Refusal> {
    let malformed = |detail: &str| Refusal::new(Code::Malformed, detail).at(1, 1);
    if let Some((_, what)) = NOT_TEXT.iter().find(|(start, _)| bytes.starts_with(start)) {
        return Err(malformed(&format!("The body is {what}.")));
    }
    let (encoding, mark_length) = match (Encoding::for_bom(&bytes), unmarked_utf16(&bytes), charset)
    {
        (Some(marked), _, _) => marked,
        (None, Some(utf16), _) => (utf16, 0),
        (None, None, None) => (UTF_8, 0),
        (None, None, Some(label)) => match Encoding::for_label_no_replacement(label.as_bytes()) {
            Some(declared) => (declared, 0),
            None => return Err(malformed("The charset in Content-Type is not known; send UTF-8.")),
        },
    };
    bytes.drain(..mark_length);
    let bytes = match encoding == UTF_8 {
        true => match String::from_utf8(bytes) {
            Ok(text) => return Ok(Decoded { text, recoded: mark_length > 0 }),
            Err(invalid) => invalid.into_bytes(),
        },
        false => bytes,
    };
    // No byte becomes more than three, and only those beyond ASCII grow.
    let most = bytes.len() + 2 * bytes.iter().filter(|byte| !byte.is_ascii()).count();
    let most = if encoding == UTF_8 { most } else { most.max(bytes.len() * 3 / 2) };
    let mut text = if encoding == UTF_8 {
        mend(&bytes, most)
    } else {
        encoding.decode_without_bom_handling(&bytes).0.into_owned()
    };
    text.shrink_to_fit();
    Ok(Decoded { text, recoded: true })
}

/// UTF-16 without a mark shows in the zero half of each ASCII character.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    match bytes {
        [1..=255, 0, 1..=255, 0, ..] => Some(UTF_16LE),
        [0, 1..=255, 0, 1..=255, ..] => Some(UTF_16BE),
        _ => None,
    }
}

/// Reads what is not UTF-8 as Windows-1252, so that a file edited in both keeps every letter.
fn mend(bytes: &[u8], most: usize) -> String {
    let upper_half: Vec<u8> = (0x80..=0xff).collect();
    let letters: Vec<char> =
        WINDOWS_1252.decode_without_bom_handling(&upper_half).0.chars().collect();
    let mut text = String::with_capacity(most);
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.extend(
            chunk.invalid().iter().filter_map(|byte| letters.get(usize::from(byte & 0x7f))),
        );
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    fn text(bytes: &[u8], charset: Option<&str>) -> String {
        decode(bytes.to_vec(), charset).unwrap().text
    }

    #[test]
    fn each_encoding_gives_the_same_text() {
        assert_eq!(text("id é€".as_bytes(), None), "id é€");
        assert_eq!(text("\u{feff}id é€".as_bytes(), Some("latin1")), "id é€");
        assert_eq!(text(b"id \xe9\x80", None), "id é€");
        assert_eq!(text(b"id \xc3\xa9\x80", None), "id é€");
        for marked in ["\u{feff}id é€", "id é€"] {
            let little: Vec<u8> = marked.encode_utf16().flat_map(u16::to_le_bytes).collect();
            let big: Vec<u8> = marked.encode_utf16().flat_map(u16::to_be_bytes).collect();
            assert_eq!(text(&little, None), "id é€");
            assert_eq!(text(&big, None), "id é€");
        }
    }

    #[test]
    fn a_declared_charset_is_followed() {
        assert_eq!(text(b"\xc4\xe0", Some("windows-1251")), "Да");
        assert!(decode(b"id".to_vec(), Some("klingon")).is_err());
    }
}
