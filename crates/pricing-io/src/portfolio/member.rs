//! A member of a book's request that must be an object.

use crate::{Fault, FaultCode, Fields, Raw, pointer_to, shortened};

pub(super) fn object<'r>(
    fields: &'r Fields,
    name: &str,
    faults: &mut Vec<Fault>,
) -> Option<&'r Fields<'r>> {
    let raw = fields.get(name)?;
    let Raw::Object(object) = raw else {
        let detail = format!(
            "`{}` is {raw}; it must be an object, or in a query dotted names such as \
             underlyings.XYZ.spot and scenarios.spot.",
            shortened(name)
        );
        faults.push(Fault::new(FaultCode::InvalidValue, pointer_to(name), detail));
        return None;
    };
    Some(object)
}
