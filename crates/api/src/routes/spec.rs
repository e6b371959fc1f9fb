//! The parts of the OpenAPI description that the handlers share.

use std::collections::BTreeMap;
use std::marker::PhantomData;

use pricing_io::Refusal;
use pricing_io::answer::{
    Context, CriticalPrice, Delta, EarlyExercise, Greeks, ImpliedVolatility, Price,
};
use pricing_io::spec::{OptionRequest, QuoteRequest};
use utoipa::openapi::header::{Header, HeaderBuilder};
use utoipa::openapi::path::Operation;
use utoipa::openapi::schema::{KnownFormat, ObjectBuilder, Schema, SchemaFormat, Type};
use utoipa::openapi::security::{Http, HttpAuthScheme, SecurityRequirement, SecurityScheme};
use utoipa::openapi::{
    Content, InfoBuilder, License, OpenApi, Ref, RefOr, Response, ResponseBuilder,
};
use utoipa::{IntoResponses, PartialSchema, ToSchema};

use crate::error_response::PROBLEM_JSON;

use super::examples;

type Schemas = Vec<(String, RefOr<Schema>)>;

const DESCRIPTION: &str = "Prices American equity options, with their Greeks and exercise boundaries, to a stated error.

One request shape serves every endpoint. Keywords match in any letter case, a number may come as text, and a rate, \
yield, volatility or proportion as `\"20%\"`. `null` means absent. An unknown, repeated or unused field is refused.

Every error is `application/problem+json` (RFC 9457) with a stable `code`. A key is needed only where the service was \
started with some. An `X-Request-Id` header is accepted and returned.";

/// Joins the routes' entries into one document.
pub fn describe(mut guarded: OpenApi, open: OpenApi) -> OpenApi {
    let operations =
        guarded.paths.paths.values_mut().flat_map(|item| [&mut item.get, &mut item.post]).flatten();
    for operation in operations {
        let key = SecurityRequirement::new("key", [""; 0]);
        operation.security = Some(vec![key, SecurityRequirement::default()]);
        operation.responses.responses.insert(
            "401".into(),
            refusal("`unauthorized`: the key is missing or wrong").build().into(),
        );
        add_examples(operation);
    }
    let mut spec = guarded.merge_from(open);
    spec.info = InfoBuilder::new()
        .title(env!("CARGO_PKG_NAME"))
        .version(env!("CARGO_PKG_VERSION"))
        .description(Some(DESCRIPTION))
        .license(Some(License::builder().name("MIT").identifier(Some("MIT")).build()))
        .build();

    let mut schemas = Schemas::new();
    AnswerOf::<Price>::add_to(&mut schemas);
    AnswerOf::<Delta>::add_to(&mut schemas);
    AnswerOf::<Greeks>::add_to(&mut schemas);
    AnswerOf::<CriticalPrice>::add_to(&mut schemas);
    AnswerOf::<EarlyExercise>::add_to(&mut schemas);
    AnswerOf::<ImpliedVolatility>::add_to(&mut schemas);
    let components = spec.components.get_or_insert_default();
    components.schemas.extend(schemas);
    components.add_security_scheme("key", SecurityScheme::Http(Http::new(HttpAuthScheme::Bearer)));
    spec
}

fn add_examples(operation: &mut Operation) {
    let Some(RefOr::T(body)) = &mut operation.request_body else { return };
    let Some(RefOr::T(content)) = body.content.get_mut("application/json") else { return };
    for (name, quoted) in [(OptionRequest::name(), false), (QuoteRequest::name(), true)] {
        if content.schema == Some(Ref::from_schema_name(name).into()) {
            content.examples.extend(
                examples::requests(quoted).map(|(name, example)| (name.to_owned(), example.into())),
            );
        }
    }
}

/// The 200 response whose values are a `T`. Its schema is named like `PriceAnswer`.
pub struct AnswerOf<T>(PhantomData<T>);

impl<T: ToSchema> AnswerOf<T> {
    fn name() -> String {
        format!("{}Answer", T::name())
    }

    /// One flat object, which client generators handle better than `allOf`.
    fn add_to(schemas: &mut Schemas) {
        if let (RefOr::T(Schema::Object(mut answer)), RefOr::T(Schema::Object(context))) =
            (T::schema(), Context::schema())
        {
            // An implied volatility is a result, and not the one that was used.
            for (name, property) in context.properties {
                answer.properties.entry(name).or_insert(property);
            }
            answer.required.extend(context.required);
            schemas.push((Self::name(), answer.into()));
        }
        T::schemas(schemas);
        Context::schemas(schemas);
    }
}

impl<T: ToSchema> IntoResponses for AnswerOf<T> {
    fn responses() -> BTreeMap<String, RefOr<Response>> {
        let content = Content::new(Some(Ref::from_schema_name(Self::name())));
        [(
            "200".into(),
            ResponseBuilder::new()
                .description("The answer")
                .content("application/json", content)
                .into(),
        )]
        .into()
    }
}

/// The errors of a route that prices.
pub struct Refusals;

impl IntoResponses for Refusals {
    fn responses() -> BTreeMap<String, RefOr<Response>> {
        let seconds = ObjectBuilder::new().schema_type(Type::Integer);
        let retry_after =
            HeaderBuilder::new().schema(Some(seconds)).description(Some("Seconds to wait")).build();
        let refusals = [
            ("400", refusal("`malformed`: the body cannot be read; `line` and `column` say where")),
            ("408", refusal("`request_timeout`: the request arrived too slowly")),
            ("413", refusal("`too_large`: the body is over its limit")),
            (
                "415",
                refusal(
                    "`unsupported_media_type`: the body's format or encoding is not one that this route reads",
                ),
            ),
            ("422", refusal("`invalid_request`: `errors` lists all that is wrong")),
            (
                "431",
                refusal("`headers_too_large`: the request line and headers are over their limit"),
            ),
            ("500", refusal("`internal_error`: a fault in the service")),
            (
                "503",
                refusal("`overloaded`: the queue or the memory is full")
                    .header("Retry-After", retry_after),
            ),
            ("504", refusal("`deadline_exceeded`: the computation was stopped")),
        ];
        refusals.into_iter().map(|(status, response)| (status.into(), response.into())).collect()
    }
}

/// A header of an answer.
pub fn header(description: &str) -> Header {
    HeaderBuilder::new()
        .schema(Some(ObjectBuilder::new().schema_type(Type::String)))
        .description(Some(description))
        .build()
}

/// A body that is a workbook.
pub fn workbook(description: &str) -> Content {
    Content::new(Some(bytes(description)))
}

/// A body that is a form.
pub fn form(has_scenarios: bool) -> Content {
    let request = ObjectBuilder::new()
        .schema_type(Type::String)
        .description(Some("The JSON request, without its list of rows."));
    let mut form = ObjectBuilder::new()
        .property("file", bytes("The rows, in any format."))
        .required("file")
        .property("request", request);
    if has_scenarios {
        form = form.property("scenarios", bytes("A sheet of scenarios."));
    }
    Content::new(Some(form))
}

fn bytes(description: &str) -> ObjectBuilder {
    ObjectBuilder::new()
        .schema_type(Type::String)
        .format(Some(SchemaFormat::KnownFormat(KnownFormat::Binary)))
        .description(Some(description))
}

pub fn refusal(description: &str) -> ResponseBuilder {
    ResponseBuilder::new()
        .description(description)
        .content(PROBLEM_JSON, Content::new(Some(Ref::from_schema_name(Refusal::name()))))
}
