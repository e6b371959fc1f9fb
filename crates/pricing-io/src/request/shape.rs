//! What a row of the table of fields says, and the slots that a request's values are sorted into.

use pricing_core::Input;

use super::raw::Raw;

/// One row of the table. JSON, queries, sheets, error pointers and the spec all read it.
pub struct Field {
    pub name: &'static str,
    pub kind: Kind,
    pub required: bool,
    pub description: &'static str,
    /// The routes that know the field; all of them if this is empty.
    pub only: &'static [Route],
    /// Other names for its column in a sheet, in lower-case letters and digits, between spaces.
    pub aliases: &'static str,
    /// Names that often mean something else. They count where no other column gives the field.
    pub loose: &'static str,
    /// Brokers' and vendors' names, the best first. They count last, and only if the cells fit.
    pub others: &'static str,
}

impl Field {
    /// What a row of the table holds unless it says otherwise.
    pub const PLAIN: Field = Field {
        name: "",
        kind: Kind::Text,
        required: false,
        description: "",
        only: &[],
        aliases: "",
        loose: "",
        others: "",
    };
}

/// The kinds of route, which differ in the fields that they take.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Route {
    /// The endpoints that take a volatility.
    #[default]
    Pricing,
    ImpliedVolatility,
    Chain,
    Portfolio,
}

impl Route {
    pub fn knows(self, field: &Field) -> bool {
        field.only.is_empty() || field.only.contains(&self)
    }

    /// Whether the route has a use for the field. A volatility and a price are known everywhere,
    /// so that the one sent in place of the other gets its own advice.
    pub fn takes(self, field: &Field) -> bool {
        self.knows(field)
            && match field.kind.input() {
                Some(Input::Price) => self != Self::Pricing,
                Some(Input::Volatility) => matches!(self, Self::Pricing | Self::Portfolio),
                _ => true,
            }
    }

    /// Whether it answers a whole file at once.
    pub fn is_for_listed_options(self) -> bool {
        matches!(self, Self::Chain | Self::Portfolio)
    }
}

/// What a field holds. An [`Input`] gives the range; its index, if it has one, plays no part.
#[derive(Clone, Copy)]
pub enum Kind {
    Text,
    /// `true` or `false`.
    Flag,
    Keyword(&'static [&'static str]),
    /// Any of these keywords, as a list or joined by `|`.
    Keywords(&'static [&'static str]),
    /// `auto`, or the name of a method.
    Method,
    Number(Input),
    /// A number from the first to the second, which the pricer has no range for.
    Between(f64, f64),
    /// A number that may also be written as a percentage.
    Fraction(Input),
    Whole(Input),
    /// Years from valuation, a date or a timestamp.
    Time(Input),
    /// A date or a timestamp.
    Moment,
    /// One fraction for all times, or a list of nodes.
    Curve(Input, List),
    List(List),
    /// A saved surface, which only JSON can give.
    Surface,
    Object {
        schema: &'static str,
        fields: &'static [Field],
    },
}

/// A list of values at times, which a query or a cell writes as `value@time`.
#[derive(Clone, Copy)]
pub struct List {
    pub schema: &'static str,
    /// The time, then the value, then the field that a value with `%` is, if that is another.
    pub fields: &'static [Field],
    /// Bounds the number of items.
    pub count: Input,
}

impl List {
    /// The names of the fields that an item's value and time stand for.
    pub fn names(self, is_percentage: bool) -> [&'static str; 2] {
        let value = self.fields.get(2).filter(|_| is_percentage).unwrap_or(&self.fields[1]);
        [value.name, self.fields[0].name]
    }
}

impl Kind {
    /// The input whose range bounds the field's number.
    #[inline]
    pub fn input(&self) -> Option<Input> {
        match *self {
            Self::Number(input)
            | Self::Fraction(input)
            | Self::Whole(input)
            | Self::Time(input)
            | Self::Curve(input, _) => Some(input),
            _ => None,
        }
    }

    pub fn list(self) -> Option<List> {
        match self {
            Self::Curve(_, list) | Self::List(list) => Some(list),
            _ => None,
        }
    }
}

/// A field, and the value that a request gives it.
#[derive(Clone, Copy)]
pub struct Slot<'a> {
    pub field: &'static Field,
    /// Never `null`, which means absent.
    pub raw: Option<&'a Raw<'a>>,
    /// Which layer of fields gave the value: 0 is the request's own, and the rest are defaults.
    pub layer: u8,
}

/// A struct with a [`Slot`] for each field of one kind of object.
pub trait Shape<'a> {
    const FIELDS: &'static [Field];

    fn empty() -> Self;

    /// The slot of this name, and its place in [`Self::FIELDS`].
    fn slot(&mut self, name: &str) -> Option<(&mut Slot<'a>, u32)>;
}

pub const REQUIRED: bool = true;
pub const OPTIONAL: bool = false;

/// Declares a [`Shape`] from rows of `slot "name" REQUIRED kind, "description", more: of_field;`.
macro_rules! shape {
    ($shape:ident {
        $($slot:ident $name:literal $required:ident $kind:expr, $description:literal $(, $more:ident: $value:expr)*;)*
    }) => {
        pub struct $shape<'a> {
            $(pub $slot: $crate::request::shape::Slot<'a>,)*
        }

        const _: () = {
            use $crate::request::shape::{Field, Shape, Slot};

            #[allow(non_camel_case_types)]
            enum Place { $($slot,)* }

            impl<'a> Shape<'a> for $shape<'a> {
                const FIELDS: &'static [Field] = &[$(Field {
                    name: $name,
                    kind: $kind,
                    required: $crate::request::shape::$required,
                    description: $description,
                    $($more: $value,)*
                    ..Field::PLAIN
                },)*];

                #[inline(always)]
                fn empty() -> Self {
                    Self { $($slot: Slot { field: &Self::FIELDS[Place::$slot as usize], raw: None, layer: 0 },)* }
                }

                #[inline]
                fn slot(&mut self, name: &str) -> Option<(&mut Slot<'a>, u32)> {
                    match name {
                        $($name => Some((&mut self.$slot, Place::$slot as u32)),)*
                        _ => None,
                    }
                }
            }
        };
    };
}
pub(crate) use shape;
