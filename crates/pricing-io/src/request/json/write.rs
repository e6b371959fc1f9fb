//! Writes answers as JSON, with the names of their fields quoted at compile time.

/// A value that can append itself to a buffer.
pub trait Json {
    fn write(&self, out: &mut Vec<u8>);

    /// Whether an object leaves this member out.
    #[inline]
    fn is_absent(&self) -> bool {
        false
    }
}

/// An object, or a part of one. It has at least one member.
pub trait Members {
    /// Appends each member with a comma before it.
    fn write_members(&self, out: &mut Vec<u8>);
}

/// Implements [`Members`] for a struct. Every field must be named.
macro_rules! members {
    ($name:ident { $($field:ident),* }) => {
        impl $crate::request::json::Members for $name {
            fn write_members(&self, out: &mut Vec<u8>) {
                use $crate::request::json::Json;
                let Self { $($field),* } = self;
                $(if !$field.is_absent() {
                    out.extend_from_slice(concat!(",\"", stringify!($field), "\":").as_bytes());
                    $field.write(out);
                })*
            }
        }
    };
}
pub(crate) use members;

impl<T: Members> Json for T {
    fn write(&self, out: &mut Vec<u8>) {
        let start = out.len();
        self.write_members(out);
        if let Some(comma) = out.get_mut(start) {
            *comma = b'{';
        }
        out.push(b'}');
    }
}

/// A member that is left out when it has no value. A plain `Option` is written as `null`.
#[derive(Clone, Debug)]
pub struct Optional<T>(pub Option<T>);

impl<T: Json> Json for Optional<T> {
    fn write(&self, out: &mut Vec<u8>) {
        self.0.write(out);
    }

    #[inline]
    fn is_absent(&self) -> bool {
        self.0.is_none()
    }
}

impl<T: Json> Json for Option<T> {
    fn write(&self, out: &mut Vec<u8>) {
        match self {
            Some(value) => value.write(out),
            None => out.extend_from_slice(b"null"),
        }
    }
}

impl<T: Json> Json for Vec<T> {
    fn write(&self, out: &mut Vec<u8>) {
        out.push(b'[');
        for (index, item) in self.iter().enumerate() {
            out.extend((index > 0).then_some(b','));
            item.write(out);
        }
        out.push(b']');
    }
}

impl Json for bool {
    fn write(&self, out: &mut Vec<u8>) {
        out.extend_from_slice(if *self { b"true" } else { b"false" });
    }
}

/// The shortest digits that read back as the same number.
impl Json for f64 {
    fn write(&self, out: &mut Vec<u8>) {
        let mut buffer = zmij::Buffer::new();
        let digits = if self.is_finite() { buffer.format_finite(*self) } else { "null" };
        out.extend_from_slice(digits.as_bytes());
    }
}

impl Json for &str {
    fn write(&self, out: &mut Vec<u8>) {
        if plain_length(self.as_bytes()) == self.len() {
            out.push(b'"');
            out.extend_from_slice(self.as_bytes());
            out.push(b'"');
        } else {
            // Writing to memory cannot fail.
            let _ = serde_json::to_writer(out, self);
        }
    }
}

impl Json for String {
    fn write(&self, out: &mut Vec<u8>) {
        self.as_str().write(out);
    }
}

/// The number of bytes before the first quote, backslash or control character.
#[inline(always)]
pub fn plain_length(bytes: &[u8]) -> usize {
    const ONES: u64 = u64::MAX / 255;
    // Eight bytes at a time: a subtraction sets the top bit of the first byte below the limit.
    let below = |word: u64, limit: u64| word.wrapping_sub(ONES * limit) & !word & (ONES << 7);
    let equal = |word: u64, byte: u8| below(word ^ (ONES * u64::from(byte)), 1);
    let (words, rest) = bytes.as_chunks();
    for (index, word) in words.iter().enumerate() {
        let word = u64::from_le_bytes(*word);
        let found = below(word, 0x20) | equal(word, b'"') | equal(word, b'\\');
        if found != 0 {
            return 8 * index + found.trailing_zeros() as usize / 8;
        }
    }
    8 * words.len() + rest.iter().take_while(|byte| !matches!(byte, ..0x20 | b'"' | b'\\')).count()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn written(value: &impl Json) -> String {
        let mut out = Vec::new();
        value.write(&mut out);
        String::from_utf8(out).unwrap()
    }

    #[test]
    fn text_and_numbers_are_written_as_serde_json_writes_them() {
        for (special, before) in
            (0..=255).map(char::from).flat_map(|c| (0..18).map(move |n| (c, n)))
        {
            let text = format!("{}{special}é", "a".repeat(before));
            assert_eq!(written(&text), serde_json::to_string(&text).unwrap());
        }
        let numbers = vec![0.0, -0.0, 2.0, 0.1, 1e-7, 1e21, f64::MAX, 5e-324, f64::NAN];
        assert_eq!(written(&numbers), serde_json::to_string(&numbers).unwrap());
    }

    #[test]
    fn an_optional_member_is_left_out_and_an_option_is_null() {
        struct Sample {
            first: Optional<bool>,
            second: Option<bool>,
        }
        members!(Sample { first, second });
        let samples = [None, Some(true)].map(|it| Sample { first: Optional(it), second: it });
        assert_eq!(
            written(&Vec::from(samples)),
            r#"[{"second":null},{"first":true,"second":true}]"#
        );
    }
}
