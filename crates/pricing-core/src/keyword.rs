//! Enums whose variants have stable names.

/// A name that is not one of an enum's keywords.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("expected one of: {}", .expected.join(", "))]
#[non_exhaustive]
pub struct UnknownKeyword {
    /// The names that would have matched.
    pub expected: &'static [&'static str],
}

/// Declares an enum with `ALL`, `NAMES`, `name`, `Display`, and a `FromStr` for any letter case.
macro_rules! keywords {
    ($(#[$meta:meta])* pub enum $name:ident {
        $($(#[$variant_meta:meta])* $variant:ident = $text:literal,)+
    }) => {
        #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
        $(#[$meta])*
        pub enum $name {
            $($(#[$variant_meta])* $variant,)+
        }

        impl $name {
            /// Every variant.
            pub const ALL: &'static [Self] = &[$(Self::$variant),+];
            /// The name of every variant, in the order of [`Self::ALL`].
            pub const NAMES: &'static [&'static str] = &[$($text),+];

            /// The stable `snake_case` name.
            pub const fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $text,)+
                }
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.write_str(self.name())
            }
        }

        impl std::str::FromStr for $name {
            type Err = $crate::UnknownKeyword;

            fn from_str(text: &str) -> Result<Self, Self::Err> {
                let found = Self::ALL.iter().find(|x| x.name().eq_ignore_ascii_case(text));
                found.copied().ok_or($crate::UnknownKeyword { expected: Self::NAMES })
            }
        }
    };
}
pub(crate) use keywords;
