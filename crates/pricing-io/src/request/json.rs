//! JSON as [`Fields`], with repeated names kept and text borrowed.
//!
//! Each value is written straight into its place in the tree, and is not copied back through the
//! parser's layers of `Result`.

use std::fmt;

use serde::de::{self, Deserialize, DeserializeSeed, Deserializer, MapAccess, SeqAccess, Visitor};

use serde_json::value::RawValue;

use super::raw::{Fields, Raw};

/// The deepest nesting that is read. A request needs three levels.
const MAX_DEPTH: usize = 16;
/// Room for a usual request, so that its list of fields is allocated once.
const USUAL_FIELDS: usize = 14;

impl<'de: 'a, 'a> Deserialize<'de> for Fields<'a> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Object;
        impl<'de> Visitor<'de> for Object {
            type Value = Fields<'de>;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("a JSON object with the option's fields")
            }

            fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<Self::Value, A::Error> {
                let mut fields = Fields::with_capacity(USUAL_FIELDS);
                Depth(0).entries(map, &mut fields)?;
                Ok(fields)
            }
        }
        deserializer.deserialize_map(Object)
    }
}

impl<'de: 'a, 'a> Deserialize<'de> for Raw<'a> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let mut raw = Raw::Null;
        Value { depth: Depth(1), place: &mut raw }.deserialize(deserializer)?;
        Ok(raw)
    }
}

/// The number of lists and objects around a value.
#[derive(Clone, Copy)]
struct Depth(usize);

impl Depth {
    fn inner<E: de::Error>(self) -> Result<Self, E> {
        if self.0 < MAX_DEPTH {
            Ok(Self(self.0 + 1))
        } else {
            Err(E::custom(format_args!("values are nested more than {MAX_DEPTH} deep")))
        }
    }

    fn entries<'de, A: MapAccess<'de>>(
        self,
        mut map: A,
        fields: &mut Fields<'de>,
    ) -> Result<(), A::Error> {
        let depth = self.inner()?;
        while map.next_key_seed(Name(fields))?.is_some() {
            match fields.last_mut() {
                Some(("surface", place)) => {
                    *place = Raw::surface(map.next_value::<&RawValue>()?.get())
                }
                Some((_, place)) => map.next_value_seed(Value { depth, place })?,
                None => {}
            }
        }
        Ok(())
    }
}

/// Reads a name, and adds a field of that name whose value is `null`.
struct Name<'p, 'de>(&'p mut Fields<'de>);

impl<'de> DeserializeSeed<'de> for Name<'_, 'de> {
    type Value = ();

    #[inline]
    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_str(self)
    }
}

impl<'de> Visitor<'de> for Name<'_, 'de> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a field's name")
    }

    #[inline]
    fn visit_borrowed_str<E>(self, name: &'de str) -> Result<(), E> {
        self.0.push(name, Raw::Null);
        Ok(())
    }

    #[cold]
    fn visit_str<E>(self, name: &str) -> Result<(), E> {
        self.0.push(name.to_owned(), Raw::Null);
        Ok(())
    }
}

/// Reads a value into a place that holds `null`.
struct Value<'p, 'de> {
    depth: Depth,
    place: &'p mut Raw<'de>,
}

impl<'de> Value<'_, 'de> {
    #[inline(always)]
    fn set<E>(self, raw: Raw<'de>) -> Result<(), E> {
        // `null` owns nothing, so the call to drop it is spared.
        std::mem::forget(std::mem::replace(self.place, raw));
        Ok(())
    }
}

impl<'de> DeserializeSeed<'de> for Value<'_, 'de> {
    type Value = ();

    #[inline]
    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Value<'_, 'de> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a JSON value")
    }

    fn visit_unit<E>(self) -> Result<(), E> {
        Ok(())
    }

    fn visit_bool<E>(self, value: bool) -> Result<(), E> {
        self.set(Raw::Bool(value))
    }

    fn visit_i64<E>(self, value: i64) -> Result<(), E> {
        self.set(Raw::Number(value as f64))
    }

    fn visit_u64<E>(self, value: u64) -> Result<(), E> {
        self.set(Raw::Number(value as f64))
    }

    fn visit_f64<E>(self, value: f64) -> Result<(), E> {
        self.set(Raw::Number(value))
    }

    fn visit_borrowed_str<E>(self, text: &'de str) -> Result<(), E> {
        self.set(Raw::Text(text.into()))
    }

    fn visit_str<E>(self, text: &str) -> Result<(), E> {
        self.set(Raw::Text(text.to_owned().into()))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut seq: A) -> Result<(), A::Error> {
        let depth = self.depth.inner()?;
        let (mut items, mut item) = (Vec::new(), Raw::Null);
        while seq.next_element_seed(Value { depth, place: &mut item })?.is_some() {
            items.push(std::mem::replace(&mut item, Raw::Null));
        }
        self.set(Raw::List(items))
    }

    fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<(), A::Error> {
        let mut fields = Fields::default();
        self.depth.entries(map, &mut fields)?;
        self.set(Raw::Object(fields))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nesting_is_limited() {
        let nested = |depth| format!("{{\"a\":{}{}}}", "[".repeat(depth), "]".repeat(depth));
        assert!(Fields::from_json(nested(MAX_DEPTH - 1).as_bytes()).is_ok());
        assert!(Fields::from_json(nested(MAX_DEPTH).as_bytes()).is_err());
    }
}
