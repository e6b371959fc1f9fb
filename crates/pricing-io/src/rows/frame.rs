//! A frame's rows. Where its columns are named as fields they are read in place, as JSON's rows are.
//! Any other frame is read as a worksheet, with all that a sheet's reader knows and doubts.

use std::sync::Arc;

use super::Source;
use crate::formats::json::Document;
use crate::frame::Frame;
use crate::refusal::{Code, Fault, FaultCode, Refusal, pointer_to, shortened};
use crate::request::fields::{Kind, flat_fields, plausible};
use crate::request::{Raw, Route};
use crate::table::grid::{CellType, Grid, MAX_COLUMNS};
use crate::table::settings::Settings;
use crate::table::{Tables, has_meaning, key};

pub(super) fn read(frame: &Arc<dyn Frame>, settings: &Arc<Settings>) -> Result<Source, Refusal> {
    let is_nested = frame.is_nested();
    if is_nested || !settings.route.is_for_listed_options() {
        match fields(&**frame, settings, is_nested) {
            Ok(fields) => return Ok(Source::Json(Document::of_frame(frame.clone(), fields))),
            Err(fault) if is_nested => return Err(fault.into()),
            Err(_) => {}
        }
    }
    let unnamed = "No column of the table is named for a field, such as type, strike or expiry.";
    let tables = Tables::find(grid(&**frame)?, settings)?;
    let tables = tables.ok_or_else(|| Refusal::new(Code::Malformed, unnamed))?;
    Ok(Source::Sheet(Box::new(tables.read(settings.clone())?)))
}

/// The column and the name of each field. The fault is that of a column which needs a sheet's reader.
fn fields(
    frame: &dyn Frame,
    settings: &Settings,
    is_nested: bool,
) -> Result<Vec<(usize, String)>, Fault> {
    settings.refuse_for_json()?;
    let mut fields = Vec::new();
    for (column, name) in frame.names().iter().enumerate() {
        let fault = |why: &str| {
            let detail = format!("The column {:?} {why}.", shortened(name));
            Err(Fault::new(FaultCode::InvalidValue, pointer_to(name), detail))
        };
        let is_named = |flat: &str| flat == name || flat.split('.').next() == Some(name);
        let field = flat_fields().find(|(flat, _)| is_named(flat)).map(|(_, field)| field);
        match field {
            _ if settings.keep.contains(&key(name)) => {}
            Some(field) if settings.route.takes(field) => {
                if let Kind::Fraction(input) | Kind::Curve(input, ..) = field.kind
                    && (0..frame.rows()).any(|row| {
                        matches!(frame.cell(row, column), Raw::Number(it) if it.abs() > plausible(input))
                    })
                    && !is_nested
                {
                    return fault("may be in percent");
                }
                fields.push((column, name.clone()));
            }
            Some(_) if settings.route != Route::ImpliedVolatility || is_nested => {}
            _ if has_meaning(name) => {
                return fault(
                    "is not a field. Beside lists, columns must be named exactly: rename it, or name it in `keep`",
                );
            }
            _ => {}
        }
    }
    Ok(fields)
}

fn grid(frame: &dyn Frame) -> Result<Grid, Refusal> {
    let (mut grid, names) = (Grid::default(), frame.names());
    // A last column that is never empty, so that an empty row keeps its place.
    let end_row = |grid: &mut Grid, last: &str, line: usize| {
        grid.push(last, CellType::Text);
        grid.end_row(line as u32);
    };
    names.iter().for_each(|name| grid.push(name, CellType::Text));
    end_row(&mut grid, "frame", 1);
    for row in 0..frame.rows() {
        for column in 0..names.len().min(MAX_COLUMNS) {
            match frame.cell(row, column) {
                Raw::Null => grid.push("", CellType::Text),
                Raw::Number(number) => grid.push(&number.to_string(), CellType::Number),
                Raw::Text(text) => grid.push(&text, CellType::Text),
                other => grid.push(&other.to_string(), CellType::Text),
            }
        }
        end_row(&mut grid, "row", row + 2);
        if grid.bytes() > crate::MAX_LOCAL_BYTES {
            return Err(Refusal::new(
                Code::TooLarge,
                "The table's cells are over the limit of 1 GiB.",
            ));
        }
    }
    Ok(grid)
}
