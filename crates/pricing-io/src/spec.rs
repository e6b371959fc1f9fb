//! The OpenAPI schemas and parameters of a request, from the table that the reader uses.

use pricing_core::Input;
use serde_json::json;
use utoipa::openapi::path::{Parameter, ParameterBuilder, ParameterIn};
use utoipa::openapi::schema::{
    AdditionalProperties, AnyOfBuilder, ArrayBuilder, ObjectBuilder, Schema, Type,
};
use utoipa::openapi::{Ref, RefOr, Required};
use utoipa::{IntoParams, PartialSchema, ToSchema};

use crate::request::Endpoint;
use crate::request::fields::{self, Field, Kind, List, Request, Route, Shape};
use crate::request::surface::SavedSurface;

type Schemas = Vec<(String, RefOr<Schema>)>;

/// The fields for which the spec lists `columns.FIELD`.
const CHOSEN_COLUMNS: [&str; 7] =
    ["symbol", "type", "strike", "expiry", "spot", "volatility", "price"];

macro_rules! request_schema {
    ($(#[$meta:meta])* $name:ident for $route:expr) => {
        $(#[$meta])*
        pub struct $name;

        impl PartialSchema for $name {
            fn schema() -> RefOr<Schema> {
                object(Request::FIELDS.iter().filter(|field| $route.takes(field)))
            }
        }

        impl ToSchema for $name {
            fn schemas(schemas: &mut Schemas) {
                add_nested_schemas(schemas);
            }
        }
    };
}

request_schema!(
    /// The schema of a request that gives a volatility.
    OptionRequest for Route::Pricing
);
request_schema!(
    /// The schema of a request that gives a price.
    QuoteRequest for Route::ImpliedVolatility
);

/// Adds the schemas of the objects and list items that a request's fields refer to.
pub fn add_nested_schemas(schemas: &mut Schemas) {
    let nested = Request::FIELDS.iter().filter_map(|field| match field.kind {
        Kind::Object { schema, fields } => Some((schema, fields)),
        kind => kind.list().map(|list| (list.schema, list.fields)),
    });
    schemas.extend(nested.map(|(name, fields)| (name.to_owned(), object(fields.iter()))));
    schemas.push((SavedSurface::name().into_owned(), SavedSurface::schema()));
}

/// The schema of an object that has these fields and no others.
pub fn object<'a>(fields: impl Iterator<Item = &'a Field>) -> RefOr<Schema> {
    let closed =
        ObjectBuilder::new().additional_properties(Some(AdditionalProperties::FreeForm(false)));
    let add = |object: ObjectBuilder, field: &Field| {
        let object = object.property(field.name, property(field));
        if field.required { object.required(field.name) } else { object }
    };
    fields.fold(closed, add).into()
}

pub fn property(field: &Field) -> RefOr<Schema> {
    let description = Some(field.description);
    let items = |list: List| {
        let (least, most) = list.count.range().into_inner();
        ArrayBuilder::new()
            .items(Ref::from_schema_name(list.schema))
            .max_items(Some(most as usize))
            .min_items(Some(least as usize).filter(|least| *least > 0))
    };
    let either = AnyOfBuilder::new().description(description);
    match field.kind {
        Kind::Time(input) => {
            Schema::AnyOf(either.item(number(input)).item(moment()).build()).into()
        }
        Kind::Curve(input, list) => {
            Schema::AnyOf(either.item(number(input)).item(items(list)).build()).into()
        }
        Kind::List(list) => items(list).description(description).into(),
        Kind::Keywords(names) => {
            ArrayBuilder::new().items(scalar(Kind::Keyword(names))).description(description).into()
        }
        Kind::Surface => {
            Ref::builder().ref_location_from_schema_name("Surface").description(description).into()
        }
        Kind::Object { schema, .. } => {
            Ref::builder().ref_location_from_schema_name(schema).description(description).into()
        }
        kind => scalar(kind).description(description).into(),
    }
}

/// The schema of a value that has one type, or that a query writes as text.
fn scalar(kind: Kind) -> ObjectBuilder {
    match kind {
        Kind::Number(input) | Kind::Fraction(input) => number(input),
        Kind::Between(least, most) => {
            ObjectBuilder::new().schema_type(Type::Number).minimum(Some(least)).maximum(Some(most))
        }
        Kind::Whole(input) => number(input).schema_type(Type::Integer),
        Kind::Keyword(names) => text().enum_values(Some(names.iter().copied())),
        Kind::Method => text().enum_values(Some(fields::method_names())),
        Kind::Moment => text().pattern(Some(r"^(\d{4}-\d{2}-\d{2}([Tt ].+)?|now)$")),
        Kind::Flag => ObjectBuilder::new().schema_type(Type::Boolean),
        _ => text(),
    }
}

/// A curve is text in a query. A rate has always been, and the others may also be numbers.
fn in_a_query(kind: Kind) -> Schema {
    match kind {
        Kind::Curve(input, _) if input != Input::Rate => {
            Schema::AnyOf(AnyOfBuilder::new().item(number(input)).item(text()).build())
        }
        _ => Schema::Object(scalar(kind).build()),
    }
}

fn text() -> ObjectBuilder {
    ObjectBuilder::new().schema_type(Type::String)
}

fn moment() -> ObjectBuilder {
    text().pattern(Some(r"^\d{4}-\d{2}-\d{2}([Tt ].+)?$"))
}

fn number(input: Input) -> ObjectBuilder {
    let (least, most) = input.range().into_inner();
    let limit = |end: f64| Some(end).filter(|end| end.abs() < f64::MAX);
    ObjectBuilder::new().schema_type(Type::Number).minimum(limit(least)).maximum(limit(most))
}

/// The fields as the parameters of a GET. Their examples make up Whaley's call.
pub struct QueryFields;

/// The same with a `price` in place of the `volatility`.
pub struct QuoteQueryFields;

impl IntoParams for QueryFields {
    fn into_params(_: impl Fn() -> Option<ParameterIn>) -> Vec<Parameter> {
        query_fields(Route::Pricing)
    }
}

impl IntoParams for QuoteQueryFields {
    fn into_params(_: impl Fn() -> Option<ParameterIn>) -> Vec<Parameter> {
        query_fields(Route::ImpliedVolatility)
    }
}

/// The fields that a route takes, as the parameters of its query.
pub fn query_fields(route: Route) -> Vec<Parameter> {
    let examples = json!({"type": "call", "spot": 100, "strike": 100, "expiry": "2", "volatility": 0.2, "price": 12.3886, "rate": "0.04", "dividends": "5@1"});
    let parameter = |(name, field): (&str, &Field)| {
        let required = field.required && name == field.name;
        ParameterBuilder::new()
            .example(examples.get(name).cloned())
            .name(name)
            .parameter_in(ParameterIn::Query)
            .required(if required { Required::True } else { Required::False })
            .description(Some(field.description))
            .schema(Some(in_a_query(field.kind)))
            .build()
    };
    fields::flat_fields().filter(|(_, field)| route.takes(field)).map(parameter).collect()
}

/// The parameters that say how to read a sheet.
pub fn sheet_parameters() -> Vec<Parameter> {
    let setting = |name: &str, description: &str, choices: Option<&[&str]>| {
        let schema = ObjectBuilder::new()
            .schema_type(Type::String)
            .enum_values(choices.map(|choices| choices.iter().copied()));
        ParameterBuilder::new()
            .name(name)
            .parameter_in(ParameterIn::Query)
            .required(Required::False)
            .description(Some(description))
            .schema(Some(schema))
            .build()
    };
    vec![
        setting(
            "date_order",
            "For a sheet: the order of a date such as 6/8/2027, where the file does not show it.",
            Some(&["dmy", "mdy", "ymd"]),
        ),
        setting(
            "decimal",
            "For a sheet: the decimal mark, where the file does not show it.",
            Some(&["point", "comma"]),
        ),
        setting(
            "keep",
            "For a sheet: columns to pass through unread whatever their names, joined by commas.",
            None,
        ),
        setting("percent", "For a sheet: columns whose numbers are percentages, joined by commas.", None),
        setting("fraction", "For a sheet: columns whose numbers are fractions however large, joined by commas.", None),
        setting("expiry_unit", "For a sheet: what an expiry that is a number counts.", Some(&["years", "days"])),
        setting("sheet", "For a workbook: the sheet's name or number. Default: the first that has options, and for a portfolio every visible one.", None),
        ParameterBuilder::from(setting("strike_scale", "For a sheet: what the strikes are divided by, such as 1000.", None))
            .schema(Some(scalar(Kind::Between(1e-9, 1e9))))
            .build(),
    ]
    .into_iter()
    .chain(CHOSEN_COLUMNS.map(|field| {
        let description = format!("For a sheet: the column to read as `{field}`. Any other field is named in the same way.");
        setting(&format!("columns.{field}"), &description, None)
    }))
    .collect()
}

/// The query of a batch: how to read a sheet, and defaults for every row.
pub fn batch_parameters(endpoint: Endpoint) -> Vec<Parameter> {
    // Without their examples, which Swagger UI would send along.
    let defaults = query_fields(endpoint.route())
        .into_iter()
        .map(|field| ParameterBuilder::from(field).required(Required::False).example(None).build());
    sheet_parameters().into_iter().chain(defaults).collect()
}

/// The schema of `columns` in an answer.
pub fn columns() -> ObjectBuilder {
    let description = "For a sheet: each field that a column gave, and that column's name.";
    ObjectBuilder::new().description(Some(description)).additional_properties(Some(text()))
}
