//! The batch routes' OpenAPI entries, one for each endpoint so that each has its own answer type.

use pricing_io::batch::Failure;
use pricing_io::spec::{OptionRequest, QuoteRequest, batch_parameters, columns};
use pricing_io::{Endpoint, MAX_ROWS};
use serde_json::{Value, json};
use utoipa::openapi::header::HeaderBuilder;
use utoipa::openapi::path::{HttpMethod, Operation, OperationBuilder};
use utoipa::openapi::request_body::RequestBodyBuilder;
use utoipa::openapi::schema::{
    AdditionalProperties, AnyOfBuilder, ArrayBuilder, ObjectBuilder, Schema, Type,
};
use utoipa::openapi::{
    Content, ContentBuilder, OpenApi, Ref, RefOr, Required, ResponseBuilder, ResponsesBuilder,
};
use utoipa::{IntoResponses, PartialSchema, ToSchema};

use crate::routes::negotiation::XLSX;
use crate::routes::spec::{Refusals, header, refusal, workbook};

const DESCRIPTION: &str = "One result for each row, in order, sent as they are ready. Each is the answer to the row's \
single request, or the row's own error. Query parameters are defaults for every row.

The answer has the request's format, unless `Accept` picks another. Either body may be gzipped. A batch may have \
250,000 rows and inflate to 64 MiB.

The body may also be `multipart/form-data`, with the rows as `file` and the rest of the JSON request as `request`.";

pub fn path(endpoint: Endpoint) -> String {
    format!("/batch/{}", endpoint.name())
}

pub fn describe() -> OpenApi {
    let mut spec = OpenApi::default();
    let mut schemas = vec![(Failure::name().into_owned(), Failure::schema())];
    for (kind, request) in [("Option", OptionRequest::schema()), ("Quote", QuoteRequest::schema())]
    {
        let RefOr::T(Schema::Object(mut row)) = request else { continue };
        row.required.clear();
        row.description = Some(
            "The fields of a request. Those that it requires may come from the defaults."
                .to_owned(),
        );
        let batch = ObjectBuilder::new()
            .property("defaults", Ref::from_schema_name(format!("{kind}Row")))
            .property("options", rows(kind))
            .required("options")
            .additional_properties(Some(AdditionalProperties::FreeForm(false)));
        schemas
            .extend([(format!("{kind}Row"), row.into()), (format!("{kind}Batch"), batch.into())]);
    }
    for endpoint in Endpoint::ALL {
        let result = AnyOfBuilder::new()
            .item(Ref::from_schema_name(format!("{endpoint:?}Answer")))
            .item(Ref::from_schema_name(Failure::name()));
        let results = ArrayBuilder::new().items(result);
        schemas.push((
            format!("{endpoint:?}Results"),
            ObjectBuilder::new()
                .property("columns", columns())
                .property("results", results)
                .required("results")
                .into(),
        ));
        spec.paths.add_path_operation(path(endpoint), vec![HttpMethod::Post], operation(endpoint));
    }
    spec.components.get_or_insert_default().schemas.extend(schemas);
    spec
}

fn rows(kind: &str) -> ArrayBuilder {
    ArrayBuilder::new().items(Ref::from_schema_name(format!("{kind}Row"))).max_items(Some(MAX_ROWS))
}

fn text(description: &str, example: Option<Value>) -> Content {
    let schema = ObjectBuilder::new().schema_type(Type::String).description(Some(description));
    ContentBuilder::new().schema(Some(schema)).example(example).build()
}

fn operation(endpoint: Endpoint) -> Operation {
    let (kind, given, value) = if endpoint.takes_quote() {
        ("Quote", "price", 12.0)
    } else {
        ("Option", "volatility", 0.2)
    };
    let defaults = json!({"type": "call", "spot": 100, "expiry": 2, given: value, "rate": 0.04, "dividends": [{"ex_date": 1, "amount": 5}]});
    let book = json!({"defaults": defaults, "options": [{"id": "a", "strike": 100}, {"id": "b", "strike": 110}]});
    let line = json!({"type": "call", "spot": 100, "strike": 100, "expiry": 2, given: value, "rate": 0.04});
    let sheet = format!(
        "id,type,spot,strike,expiry,{given},rate,dividends\na,call,100,100,2,{value},4%,5@1\n"
    );
    let either =
        AnyOfBuilder::new().item(Ref::from_schema_name(format!("{kind}Batch"))).item(rows(kind));
    let body = RequestBodyBuilder::new()
        .required(Some(Required::True))
        .content(
            "application/json",
            ContentBuilder::new()
                .schema(Some(Schema::AnyOf(either.build())))
                .example(Some(book))
                .build(),
        )
        // As an `example`, the line would stop tools that send examples but cannot write NDJSON.
        .content("application/x-ndjson", text(&format!("One option a line: `{line}`"), None))
        .content(
            "text/csv",
            text(
                "A header, then one option a row. Lists are written as `value@time`.",
                Some(sheet.into()),
            ),
        )
        // Beside a form or `application/octet-stream`, openapi-python-client cannot send this JSON.
        .content(XLSX, workbook("A workbook: .xlsx, .xls or .ods."));

    let count = ObjectBuilder::new().schema_type(Type::Integer);
    let columns = format!(
        "The input's columns, then {}, what every answer carries, and `error`.",
        endpoint.columns().join(", ")
    );
    let results = ResponseBuilder::new()
        .description("The results, failed rows among them")
        .header(
            "Batch-Rows",
            HeaderBuilder::new()
                .schema(Some(count))
                .description(Some("How many results will come"))
                .build(),
        )
        .header("Batch-Columns", header("For a sheet, which column was read as which field"))
        .content(
            "application/json",
            Content::new(Some(Ref::from_schema_name(format!("{endpoint:?}Results")))),
        )
        .content("application/x-ndjson", text("One result a line.", None))
        .content("text/csv", text(&columns, None))
        .content(XLSX, workbook("The same columns as in CSV."));
    let responses = ResponsesBuilder::new()
        .responses_from_iter(Refusals::responses())
        .response("200", results)
        .response("406", refusal("`not_acceptable`: `Accept` allows none of the formats"));

    OperationBuilder::new()
        .tag("batches")
        .operation_id(Some(format!("batch_{}", endpoint.name().replace('-', "_"))))
        .summary(Some(format!("/{} for many options", endpoint.name())))
        .description(Some(DESCRIPTION))
        .parameters(Some(batch_parameters(endpoint)))
        .request_body(Some(body.build()))
        .responses(responses.build())
        .build()
}
