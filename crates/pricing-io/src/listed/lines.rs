//! Writes an answer that has one line for each row, and a summary, in any format.

use std::sync::OnceLock;

use pricing_core::Workers;
use serde::Serialize;
use serde_json::Value;

use super::Context;
use crate::formats::tables::JOINT;
use crate::formats::{RowWriter, TableFormat};
use crate::{Format, Refusal};

/// The rows of one task.
const CHUNK: usize = 32;
/// A task claims what it has written once there is this much.
const UNCLAIMED: usize = 64 << 10;

/// Calls `task` for each row on the workers, and `take` with each result in order. What the tasks
/// write is joined in order too. It goes on past the deadline, so that late rows can be named, and
/// stops when a claim is refused.
pub fn in_parallel<T: Send + Sync>(
    context: &Context,
    count: usize,
    task: impl Fn(usize, &mut Vec<u8>) -> T + Sync,
    mut take: impl FnMut(T),
) -> Result<Vec<u8>, Refusal> {
    /// The tasks whose results are held at once.
    const WAVE: usize = 64;
    let (mut written, refused) = (Vec::new(), OnceLock::new());
    let write_chunk = |start: usize| {
        let (mut results, mut out, mut claimed) = (Vec::new(), Vec::new(), 0);
        let end = count.min(start + CHUNK);
        for row in start..end {
            results.push(task(row, &mut out));
            if row + 1 == end || out.len() > claimed + UNCLAIMED {
                // Joining the pieces, and then finishing the answer, each copy them.
                (context.claim)(2 * (out.len() - claimed))?;
                claimed = out.len();
            }
        }
        Ok((results, out))
    };
    for first in (0..count).step_by(CHUNK * WAVE) {
        let chunks = (count - first).div_ceil(CHUNK).min(WAVE);
        let slots: Vec<_> = (0..chunks).map(|_| OnceLock::new()).collect();
        context.run(chunks, &|chunk| {
            if refused.get().is_none() {
                match write_chunk(first + chunk * CHUNK) {
                    Ok(piece) => _ = slots[chunk].set(piece),
                    Err(refusal) => _ = refused.set(refusal),
                }
            }
        });
        for slot in slots {
            let why = || refused.get().cloned().unwrap_or_else(Refusal::internal);
            let (results, out) = slot.into_inner().ok_or_else(why)?;
            written.extend_from_slice(&out);
            results.into_iter().for_each(&mut take);
        }
    }
    Ok(written)
}

/// Writes one item of the answer's list, as JSON or NDJSON.
pub fn write_json(format: Format, item: &impl Serialize, out: &mut Vec<u8>) {
    // Writing to memory cannot fail.
    let _ = serde_json::to_writer(&mut *out, item);
    out.push(if format == Format::Json { b',' } else { b'\n' });
}

/// The whole answer, from what [`write_json`] wrote. JSON has the list under `name`, after the
/// summary's fields. NDJSON has the summary on its last line.
pub fn finish_json(
    format: Format,
    summary: &impl Serialize,
    name: &str,
    mut items: Vec<u8>,
) -> Vec<u8> {
    if format == Format::Json {
        let mut opening = serde_json::to_vec(summary).unwrap_or_default();
        opening.pop();
        opening.extend_from_slice(format!(",\"{name}\":[").as_bytes());
        items.pop();
        items.extend_from_slice(b"]}");
        items.splice(..0, opening);
    } else {
        write_json(format, summary, &mut items);
    }
    items
}

/// Writes the fields of `item` that have these names. A list is one of warnings.
pub fn write_cells(item: &impl Serialize, names: &[&str], out: &mut RowWriter) {
    let item = serde_json::to_value(item).unwrap_or_default();
    for name in names {
        match name.split('.').fold(&item, |item, name| &item[name]) {
            Value::Number(number) => out.number(number.as_f64()),
            Value::Bool(truth) => out.boolean(*truth),
            Value::Array(warnings) => {
                let each = warnings.iter().map(|warning| {
                    ["code", "detail"].map(|part| warning[part].as_str().unwrap_or("")).join(": ")
                });
                out.text(&each.collect::<Vec<_>>().join(JOINT));
            }
            Value::String(time) if name.ends_with("expiry") || name.ends_with("action_by") => {
                out.date(time);
            }
            other => out.text(other.as_str().unwrap_or("")),
        }
    }
}

/// The rows of a table that has these fields of each item.
pub fn table_rows(
    table: TableFormat,
    names: &[&str],
    items: impl IntoIterator<Item = impl Serialize>,
) -> Vec<u8> {
    let mut rows = Vec::new();
    items.into_iter().for_each(|item| write_cells(&item, names, &mut table.row(&mut rows)));
    rows
}
