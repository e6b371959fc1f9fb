//! Fields that hold an object or a list.

use super::Reading;
use crate::refusal::FaultCode;
use crate::request::fields::{Route, Slot, without_special};
use crate::request::raw::{Fields, Raw, shortened};

impl Reading<'_> {
    /// Reads a nested object, each of whose fields may come from any layer.
    #[inline(always)]
    pub(super) fn object<T>(
        &mut self,
        slot: Slot,
        read: fn(&mut Self, &[&Fields]) -> Option<T>,
    ) -> Option<T> {
        slot.raw?;
        self.given_object(slot, read)
    }

    fn given_object<T>(
        &mut self,
        slot: Slot,
        read: fn(&mut Self, &[&Fields]) -> Option<T>,
    ) -> Option<T> {
        let mut objects = Vec::new();
        for raw in self.layers.iter().filter_map(|fields| fields.get(slot.field.name)) {
            let Raw::Object(fields) = raw else {
                let name = slot.field.name;
                let rule = format_args!(
                    "it must be an object, or in a query or a column dotted names such as {name}.…"
                );
                return self.reader.refuse(Slot { raw: Some(raw), ..slot }, rule);
            };
            objects.push(fields);
        }
        self.reader.enter(slot.field.name, None);
        let value = read(self, &objects);
        self.reader.leave();
        value
    }

    /// Reads a list of objects, or text such as `0.26@2027-02-08|1%@2027-05-10`. `read` gets each
    /// item's place and fields.
    #[inline(always)]
    pub(crate) fn list<T>(
        &mut self,
        slot: Slot,
        read: impl Fn(&mut Self, usize, &Fields) -> Option<T>,
    ) -> Option<Vec<T>> {
        self.given_list(slot, slot.raw?, read)
    }

    fn given_list<T>(
        &mut self,
        slot: Slot,
        raw: &Raw,
        read: impl Fn(&mut Self, usize, &Fields) -> Option<T>,
    ) -> Option<Vec<T>> {
        let (name, list) = (slot.field.name, slot.field.kind.list()?);
        let [value, time] = list.names(false);
        let (listed, written) = match raw {
            Raw::List(items) => (items.as_slice(), None),
            Raw::Text(text) => (&[][..], Some(text.as_ref())),
            _ => {
                let rule = format_args!(
                    "it must be a list, such as [{{\"{time}\": 0.5, \"{value}\": 0.05}}]"
                );
                return self.reader.refuse(slot, rule);
            }
        };
        let mut written = written.map(|text| {
            text.split(|c: char| c.is_whitespace() || c == '|' || c == ';')
                .filter(|item| !item.is_empty())
        });
        let length = written.clone().map_or(listed.len(), Iterator::count);
        if let Err(fault) = list.count.check(length as f64) {
            return self.reader.fault(fault.kind.into(), Some(name), fault.detail);
        }

        let mut values = Vec::with_capacity(length);
        for index in 0..length {
            let item = match &mut written {
                Some(written) => Err(written.next()?),
                None => Ok(listed.get(index)?),
            };
            self.reader.enter(name, Some(index));
            values.extend(match item {
                Ok(Raw::Object(fields)) => read(self, index, fields),
                Ok(item) => {
                    let detail = format_args!("This item of `{name}` is {item}; it must be an object with `{time}` and `{value}`.");
                    self.reader.fault(FaultCode::InvalidValue, None, detail)
                }
                Err(item) if let Some((value, time)) = item.split_once('@') => {
                    let (mut fields, (value, special)) = (Fields::default(), without_special(value));
                    if special {
                        fields.push("special", Raw::Bool(true));
                    }
                    for (name, text) in list.names(value.ends_with('%')).into_iter().zip([value, time]) {
                        fields.push(name, Raw::Text(text.into()));
                    }
                    read(self, index, &fields)
                }
                Err(time) if name == "events" && self.reader.route == Route::Chain => {
                    let mut fields = Fields::default();
                    fields.push("time", Raw::Text(time.into()));
                    read(self, index, &fields)
                }
                Err(item) => {
                    let detail = format_args!(
                        "This item of `{name}` is \"{}\"; write it as value@time with no spaces, such as 0.05@2027-02-08.",
                        shortened(item)
                    );
                    self.reader.fault(FaultCode::InvalidValue, None, detail)
                }
            });
            self.reader.leave();
            if self.reader.is_full() {
                break;
            }
        }
        (values.len() == length).then_some(values)
    }
}
