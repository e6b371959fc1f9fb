//! The formats, and how a text shows its own.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Json,
    Ndjson,
    Csv,
    /// Any workbook in, and .xlsx out.
    Xlsx,
}

impl Format {
    /// The format of a body that does not declare one.
    pub fn sniff(text: &str) -> Format {
        // JSON below a comment or a code fence is still JSON, and is best refused as such.
        let mut text = text.trim_start();
        while ["//", "#", "```", "/*"].iter().any(|mark| text.starts_with(mark)) {
            let block = text
                .strip_prefix("/*")
                .map(|rest| rest.split_once("*/").map_or("", |(_, after)| after));
            text = block.unwrap_or_else(|| &text[first_line(text).len()..]).trim_start();
        }
        let lists = ["\"options\"", "\"quotes\"", "\"positions\""];
        let is_row = |line: &str| {
            line.trim_end().ends_with('}') && !lists.iter().any(|list| line.contains(list))
        };
        match text.as_bytes() {
            [b'{', ..] if is_row(first_line(text)) => Format::Ndjson,
            // A sheet's title may be in square brackets.
            [b'[', next, ..] if next.is_ascii_alphabetic() => Format::Csv,
            [b'{' | b'[', ..] => Format::Json,
            _ => Format::Csv,
        }
    }
}

fn first_line(text: &str) -> &str {
    &text[..memchr::memchr2(b'\n', b'\r', text.as_bytes()).unwrap_or(text.len())]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_body_shows_its_format_below_any_comment() {
        for (text, format) in [
            ("// book\n{\n", Format::Json),
            ("```json\n{\"spot\": 1}\n", Format::Ndjson),
            ("# book\nspot,strike\n", Format::Csv),
            ("[Positions]\nspot,strike\n", Format::Csv),
        ] {
            assert_eq!(Format::sniff(text), format, "{text}");
        }
    }
}
