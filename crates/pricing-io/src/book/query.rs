//! A batch's query: the few parameters that say how to read a CSV, and defaults for every row.

use crate::table::{Mark, Order};
use crate::{Fault, FaultCode, Fields, Problem, Raw, shortened};

/// The parameters that are not fields of an option.
pub const SETTINGS: [&str; 3] = ["date_order", "decimal", "keep"];

#[derive(Default)]
pub struct CsvSettings {
    pub decimal: Option<Mark>,
    pub date_order: Option<Order>,
    /// Columns that pass through unread.
    pub keep: Vec<String>,
}

pub fn read(query: &str) -> Result<(CsvSettings, Fields<'static>), Problem> {
    let (mut settings, mut defaults) = (CsvSettings::default(), Fields::default());
    for (name, text) in form_urlencoded::parse(query.as_bytes()).into_owned() {
        match name.as_str() {
            "decimal" => {
                let marks = [
                    ("point", Mark::Point),
                    ("comma", Mark::Comma),
                    (".", Mark::Point),
                    (",", Mark::Comma),
                ];
                choose(&mut settings.decimal, &name, &text, &marks, "point or comma")?;
            }
            "date_order" => {
                let orders = [("dmy", Order::Dmy), ("mdy", Order::Mdy), ("ymd", Order::Ymd)];
                choose(&mut settings.date_order, &name, &text, &orders, "dmy, mdy or ymd")?;
            }
            // A name may itself hold a comma.
            "keep" => {
                settings.keep.extend(text.split(',').chain([text.as_str()]).map(str::to_owned))
            }
            _ => defaults.push_dotted(
                name,
                if text.is_empty() { Raw::Null } else { Raw::Text(text.into()) },
            ),
        }
    }
    Ok((settings, defaults))
}

fn choose<T: Copy>(
    setting: &mut Option<T>,
    name: &str,
    text: &str,
    choices: &[(&str, T)],
    advice: &str,
) -> Result<(), Fault> {
    let detail = match choices.iter().find(|(word, _)| word.eq_ignore_ascii_case(text)) {
        _ if text.is_empty() => return Ok(()),
        _ if setting.is_some() => format!("`{name}` is given more than once; keep one."),
        None => format!("`{name}` is {:?}; it must be {advice}.", shortened(text)),
        Some(&(_, choice)) => {
            *setting = Some(choice);
            return Ok(());
        }
    };
    Err(Fault::new(FaultCode::InvalidValue, format!("/{name}"), detail))
}
