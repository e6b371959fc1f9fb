//! A file's query: the parameters that say how to read a sheet, and defaults for every row.

use super::dates::Order;
use super::names::{Hint, LAST, Role, Side, key};
use super::numbers::Mark;
use crate::refusal::{Fault, FaultCode, Refusal, pointer_to, shortened};
use crate::request::fields::flat_fields;
use crate::request::{Fields, Raw, Route, nearest};

/// The parameters that are not fields of an option.
pub const SETTINGS: [&str; 9] = [
    "columns",
    "date_order",
    "decimal",
    "expiry_unit",
    "fraction",
    "keep",
    "percent",
    "sheet",
    "strike_scale",
];
/// What `columns.` can name beside the fields.
const OTHER_COLUMNS: [(&str, Role); 5] = [
    ("last", LAST),
    ("side", Role::Hint(Hint::Direction)),
    ("value", Role::Hint(Hint::Value)),
    ("dividend", Role::Amount(0)),
    ("ex_date", Role::ExDate(0)),
];
/// The most names in `keep` or `percent`: one for each column that a sheet may have.
const MOST_NAMES: usize = super::grid::MAX_COLUMNS;
/// The longest name of a column that the query can choose.
const LONGEST_CHOICE: usize = 256;

/// `columns.FIELD=NAME`.
pub struct Choice {
    pub parameter: String,
    pub role: Role,
    pub side: Option<Side>,
    pub column: String,
}

#[derive(Default)]
pub struct Settings {
    pub route: Route,
    /// The most rows that the file may have.
    pub max_rows: usize,
    /// Whether more defaults come beside the file.
    pub has_request: bool,
    pub decimal: Option<Mark>,
    pub date_order: Option<Order>,
    /// Columns that pass through unread, by their keys.
    pub keep: Vec<String>,
    /// Columns whose cells are percentages, by their keys.
    pub percent: Vec<String>,
    /// Columns whose cells are fractions, however large.
    pub fraction: Vec<String>,
    /// Each `percent` as it was written.
    pub percent_lists: Vec<String>,
    pub choices: Vec<Choice>,
    pub strike_scale: Option<f64>,
    /// Whether an expiry that is a number counts days, and not years.
    pub expiry_in_days: Option<bool>,
    pub sheet: Option<String>,
    /// The other parameters.
    pub defaults: Fields<'static>,
}

impl Settings {
    pub fn read(route: Route, query: &str) -> Result<Self, Refusal> {
        let mut settings =
            Settings { route, max_rows: crate::limits::MAX_ROWS, ..Settings::default() };
        for (name, text) in form_urlencoded::parse(query.as_bytes()).into_owned() {
            let parameter = Parameter { name: &name, text: &text };
            match name.as_str() {
                "decimal" => {
                    let marks = [
                        ("point", Mark::Point),
                        ("comma", Mark::Comma),
                        (".", Mark::Point),
                        (",", Mark::Comma),
                    ];
                    parameter.set(
                        &mut settings.decimal,
                        parameter.among(&marks),
                        "point or comma",
                    )?;
                }
                "date_order" => {
                    let order = parameter.among(&[
                        ("dmy", Order::Dmy),
                        ("mdy", Order::Mdy),
                        ("ymd", Order::Ymd),
                    ]);
                    parameter.set(&mut settings.date_order, order, "dmy, mdy or ymd")?;
                }
                "expiry_unit" => {
                    let in_days = parameter.among(&[("years", false), ("days", true)]);
                    parameter.set(&mut settings.expiry_in_days, in_days, "years or days")?;
                }
                "strike_scale" => {
                    let scale = text.parse().ok().filter(|scale| (1e-9..=1e9).contains(scale));
                    parameter.set(
                        &mut settings.strike_scale,
                        scale,
                        "a number from 1e-9 to 1e9, such as 1000",
                    )?;
                }
                "sheet" => parameter.set(&mut settings.sheet, Some(text.clone()), "")?,
                "keep" => parameter.add_names(&mut settings.keep),
                "fraction" => parameter.add_names(&mut settings.fraction),
                "percent" => {
                    parameter.add_names(&mut settings.percent);
                    settings.percent_lists.extend(Some(text).filter(|text| !text.is_empty()));
                }
                _ if name.starts_with("columns.") => settings.choose(parameter)?,
                _ => {
                    let value = if text.is_empty() { Raw::Null } else { Raw::Text(text.into()) };
                    settings.defaults.push_dotted(name, value);
                }
            }
        }
        Ok(settings)
    }

    /// A parameter that would change a sheet's numbers must not be passed over for JSON.
    pub fn refuse_for_json(&self) -> Result<(), Fault> {
        let given = [
            ("columns", !self.choices.is_empty()),
            ("expiry_unit", self.expiry_in_days == Some(true)),
            ("percent", !self.percent.is_empty()),
            ("strike_scale", self.strike_scale.is_some_and(|scale| scale != 1.0)),
        ];
        given.into_iter().find(|(_, is_given)| *is_given).map_or(Ok(()), |(name, _)| {
            Err(Parameter { name, text: "" }
                .fault(FaultCode::UnknownField, "says how to read a sheet, but the body is JSON."))
        })
    }

    /// Whether the query gives this field.
    pub fn gives(&self, field: &str) -> bool {
        self.defaults.get(field).is_some()
    }

    /// The text that the query gives this field.
    pub fn text(&self, field: &str) -> Option<&str> {
        if let Raw::Text(text) = self.defaults.get(field)? { Some(text.trim()) } else { None }
    }

    fn choose(&mut self, parameter: Parameter) -> Result<(), Fault> {
        let name = parameter.name.trim_start_matches("columns.");
        let sided = name.split_once('.').and_then(|(side, rest)| Some((Side::named(side)?, rest)));
        let (side, name) = sided.map_or((None, name), |(side, rest)| (Some(side), rest));
        let roles =
            || flat_fields().map(|(name, _)| (name, Role::Field(name))).chain(OTHER_COLUMNS);
        let fields = || roles().map(|(name, _)| name);
        let role = match roles().find(|(known, _)| *known == name) {
            Some((_, role)) => role,
            None => {
                let near =
                    nearest(name, fields()).map(|near| format!(" Did you mean `columns.{near}`?"));
                return Err(parameter.fault(
                    FaultCode::UnknownField,
                    &format!("names no field.{}", near.unwrap_or_default()),
                ));
            }
        };
        if parameter.text.len() > LONGEST_CHOICE {
            return Err(parameter
                .fault(FaultCode::OutOfRange, &format!("is over {LONGEST_CHOICE} bytes long.")));
        }
        if self.choices.iter().any(|choice| (choice.role, choice.side) == (role, side)) {
            return Err(
                parameter.fault(FaultCode::InvalidValue, "is given more than once; keep one.")
            );
        }
        if !parameter.text.is_empty() {
            let (parameter, column) = (parameter.name.to_owned(), parameter.text.to_owned());
            self.choices.push(Choice { parameter, role, side, column });
        }
        Ok(())
    }
}

#[derive(Clone, Copy)]
struct Parameter<'a> {
    name: &'a str,
    text: &'a str,
}

impl Parameter<'_> {
    fn among<T: Copy>(self, choices: &[(&str, T)]) -> Option<T> {
        let found = choices.iter().find(|(word, _)| word.eq_ignore_ascii_case(self.text));
        found.map(|(_, choice)| *choice)
    }

    /// `value` is `None` if the text is not what `rule` says.
    fn set<T>(self, setting: &mut Option<T>, value: Option<T>, rule: &str) -> Result<(), Fault> {
        let detail = match value {
            _ if self.text.is_empty() => return Ok(()),
            _ if setting.is_some() => "is given more than once; keep one.".to_owned(),
            None => format!("is {:?}; it must be {rule}.", shortened(self.text)),
            Some(_) => {
                *setting = value;
                return Ok(());
            }
        };
        Err(self.fault(FaultCode::InvalidValue, &detail))
    }

    /// A name may itself hold a comma.
    fn add_names(self, names: &mut Vec<String>) {
        let room = MOST_NAMES - names.len();
        let given = [self.text].into_iter().chain(self.text.split(',')).map(key);
        names.extend(given.filter(|name| !name.is_empty()).take(room));
    }

    fn fault(self, code: FaultCode, detail: &str) -> Fault {
        Fault::new(code, pointer_to(self.name), format!("`{}` {detail}", shortened(self.name)))
    }
}
