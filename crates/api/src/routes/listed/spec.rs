//! The OpenAPI entries of `/chain` and `/portfolio`.

use pricing_io::MAX_ROWS;
use pricing_io::chain::answer::{ChainQuote, ChainSummary};
use pricing_io::chain::{MAX_QUOTES, is_market_field};
use pricing_io::portfolio::answer::{PortfolioSummary, PositionResult};
use pricing_io::portfolio::{INCLUDES, MAX_LEVELS, MOVES, SCENARIO_LISTS, is_of_an_underlying};
use pricing_io::request::Route;
use pricing_io::request::fields::{Field, Request, Shape};
use pricing_io::spec::{property, query_fields, sheet_parameters};
use serde_json::{Value, json};
use utoipa::openapi::path::{
    HttpMethod, OperationBuilder, Parameter, ParameterBuilder, ParameterIn,
};
use utoipa::openapi::request_body::RequestBodyBuilder;
use utoipa::openapi::schema::{
    AdditionalProperties, AnyOfBuilder, ArrayBuilder, KnownFormat, Object, ObjectBuilder, Schema,
    SchemaFormat, Type,
};
use utoipa::openapi::{
    Content, ContentBuilder, OpenApi, Ref, RefOr, Required, ResponseBuilder, ResponsesBuilder,
};
use utoipa::{IntoResponses, ToSchema};

use crate::routes::negotiation::{FORM, XLSX};
use crate::routes::spec::{Refusals, form, header, refusal};

pub const CHAIN: &str = "/chain";
pub const PORTFOLIO: &str = "/portfolio";

const LEVELS: &str =
    "The levels at which to give the value at risk over the scenarios, such as 0.99.";
const INCLUDE: &str = "Further results: `second_order` and `position_scenarios`.";

type Schemas = Vec<(String, RefOr<Schema>)>;

pub fn describe() -> OpenApi {
    let mut schemas = request_schemas();
    add_answer::<ChainSummary, ChainQuote>("ChainAnswer", "quotes", &mut schemas);
    add_answer::<PortfolioSummary, PositionResult>("PortfolioAnswer", "positions", &mut schemas);
    let mut spec = OpenApi::default();
    let schemas = schemas.into_iter().map(|(name, schema)| (name, flattened(schema)));
    spec.components.get_or_insert_default().schemas.extend(schemas);

    let chain = operation("Chain", chain_example(), parameters(Route::Chain, is_of_a_chain))
        .operation_id(Some("chain"))
        .summary(Some("Forwards, borrow costs and an arbitrage-free volatility, from quotes"))
        .description(Some(
            "Fits the quotes on one underlying. A contract without a bid and an ask is priced on the \
             fit. A sheet of quotes works too, with the rest in the query. A chain that is too thin \
             to fit is refused with what it lacks.",
        ));
    let mut query = parameters(Route::Portfolio, |_| true);
    let lists = SCENARIO_LISTS.map(|(name, _, meaning)| (format!("scenarios.{name}"), meaning));
    query.extend(
        lists.into_iter().chain([("var".to_owned(), LEVELS), ("include".to_owned(), INCLUDE)]).map(
            |(name, meaning)| {
                ParameterBuilder::new()
                    .name(name)
                    .parameter_in(ParameterIn::Query)
                    .required(Required::False)
                    .description(Some(format!("{meaning} They are joined by `|`.")))
                    .schema(Some(ObjectBuilder::new().schema_type(Type::String)))
                    .build()
            },
        ),
    );
    let portfolio = operation("Portfolio", portfolio_example(), query)
        .operation_id(Some("portfolio"))
        .summary(Some("A book's value, Greeks, scenarios and exercise actions"))
        .description(Some(
            "Values positions in options and shares. A position's own fields come first, then its \
             underlying's, then `defaults`, then the query, which also takes such parameters as \
             `underlyings.XYZ.spot`. A broker's sheet works too. A position that fails or misses the \
             deadline gets an `error`, and `complete` is then `false`.",
        ));
    for (path, operation) in [(CHAIN, chain), (PORTFOLIO, portfolio)] {
        spec.paths.add_path_operation(path, vec![HttpMethod::Post], operation.build());
    }
    spec
}

fn is_of_a_chain(name: &str) -> bool {
    let outer = name.split('.').next().unwrap_or(name);
    is_market_field(outer) || ["type", "style", "expiry", "underlying"].contains(&name)
}

fn parameters(route: Route, wanted: fn(&str) -> bool) -> Vec<Parameter> {
    let fields = query_fields(route).into_iter().filter(|field| wanted(&field.name));
    let optional = |field| ParameterBuilder::from(field).required(Required::False).example(None);
    sheet_parameters().into_iter().chain(fields.map(|field| optional(field).build())).collect()
}

fn closed() -> ObjectBuilder {
    ObjectBuilder::new().additional_properties(Some(AdditionalProperties::FreeForm(false)))
}

/// An object of some of a request's fields. Any may come from elsewhere, so none is required.
fn fields(route: Route, wanted: impl Fn(&Field) -> bool) -> ObjectBuilder {
    let fields = Request::FIELDS.iter().filter(|field| route.takes(field) && wanted(field));
    fields.fold(closed(), |object, field| object.property(field.name, property(field)))
}

fn list(item: &str, most: usize) -> ArrayBuilder {
    ArrayBuilder::new().items(Ref::from_schema_name(item)).max_items(Some(most))
}

fn number(input: pricing_core::Input) -> ObjectBuilder {
    let (least, greatest) = input.range().into_inner();
    ObjectBuilder::new().schema_type(Type::Number).minimum(Some(least)).maximum(Some(greatest))
}

/// An object of these, under any names.
fn by_name(item: &str) -> ObjectBuilder {
    let item = AdditionalProperties::RefOr(Ref::from_schema_name(item).into());
    ObjectBuilder::new().additional_properties(Some(item))
}

fn moves() -> ObjectBuilder {
    MOVES.into_iter().fold(closed(), |object, (name, input, meaning)| {
        object.property(name, number(input).description(Some(meaning)))
    })
}

fn request_schemas() -> Schemas {
    let quote = fields(Route::Chain, |field| !is_market_field(field.name));
    let chain = fields(Route::Chain, |field| is_of_a_chain(field.name))
        .property("quotes", list("ChainRow", MAX_QUOTES))
        .required("quotes");
    let kind =
        ObjectBuilder::new().schema_type(Type::String).enum_values(Some(["call", "put", "share"]));
    let position = fields(Route::Portfolio, |_| true).property("type", kind);
    let most = *pricing_core::Input::Scenarios.range().end() as usize;
    let scenarios = SCENARIO_LISTS.into_iter().fold(closed(), |object, (name, input, meaning)| {
        object.property(
            name,
            ArrayBuilder::new()
                .items(number(input))
                .max_items(Some(most))
                .description(Some(meaning)),
        )
    });
    let scenarios = scenarios.description(Some(
        "Every combination, up to 1,000. A list that is left out is [0]. Default: the spot at ±3, 6, 9, 12 and 15%.",
    ));
    let text = || ObjectBuilder::new().schema_type(Type::String);
    let named = moves()
        .property("name", text())
        .property("days", number(pricing_core::Input::Days(0)))
        .property("underlyings", by_name("ScenarioMoves"));
    let most = *pricing_core::Input::ScenarioList.range().end() as usize;
    let either = AnyOfBuilder::new()
        .item(Ref::from_schema_name("ScenarioLists"))
        .item(list("NamedScenario", most));
    let day = || {
        closed()
            .property("defaults", Ref::from_schema_name("PositionRow"))
            .property("underlyings", by_name("UnderlyingFields"))
    };
    let levels =
        ArrayBuilder::new().items(number(pricing_core::Input::Level)).max_items(Some(MAX_LEVELS));
    let portfolio = day()
        .property("positions", list("PositionRow", MAX_ROWS))
        .required("positions")
        .property("scenarios", Schema::AnyOf(either.build()))
        .property("var", levels.description(Some(LEVELS)))
        .property(
            "include",
            ArrayBuilder::new()
                .items(text().enum_values(Some(INCLUDES)))
                .description(Some(INCLUDE)),
        )
        .property("previous", Ref::from_schema_name("PreviousDay"));
    let schemas = [
        ("ChainRow", quote),
        ("ChainRequest", chain),
        ("PositionRow", position),
        ("UnderlyingFields", fields(Route::Portfolio, is_of_an_underlying)),
        ("ScenarioLists", scenarios),
        ("NamedScenario", named),
        ("ScenarioMoves", moves()),
        (
            "PreviousDay",
            day().description(Some("An earlier day's market, from which the profit is explained.")),
        ),
        ("PortfolioRequest", portfolio),
    ];
    schemas.map(|(name, schema)| (name.to_owned(), schema.into())).into()
}

/// An answer is its summary with a list of items.
fn add_answer<Summary: ToSchema, Item: ToSchema>(name: &str, items: &str, schemas: &mut Schemas) {
    Summary::schemas(schemas);
    Item::schemas(schemas);
    schemas.push((Item::name().into_owned(), Item::schema()));
    if let RefOr::T(Schema::Object(summary)) = Summary::schema() {
        let list = ArrayBuilder::new().items(Ref::from_schema_name(Item::name()));
        let answer = ObjectBuilder::from(summary).property(items, list);
        // With `only=market` a chain has no quotes.
        let answer = if items == "quotes" { answer } else { answer.required(items) };
        schemas.push((name.to_owned(), answer.into()));
    }
}

/// One flat object, which client generators handle better than `allOf`.
fn flattened(schema: RefOr<Schema>) -> RefOr<Schema> {
    let RefOr::T(Schema::AllOf(all)) = schema else { return schema };
    let mut whole = Object::new();
    whole.description = all.description;
    for part in all.items {
        if let RefOr::T(Schema::Object(part)) = flattened(part) {
            whole.properties.extend(part.properties);
            whole.required.extend(part.required);
        }
    }
    whole.into()
}

fn operation(name: &str, example: Value, parameters: Vec<Parameter>) -> OperationBuilder {
    let text = |description: &str| {
        ObjectBuilder::new().schema_type(Type::String).description(Some(description))
    };
    let binary = |description| {
        text(description).format(Some(SchemaFormat::KnownFormat(KnownFormat::Binary)))
    };
    let json = |suffix: &str| {
        ContentBuilder::new().schema(Some(Ref::from_schema_name(format!("{name}{suffix}"))))
    };
    let body = RequestBodyBuilder::new()
        .required(Some(Required::True))
        .content("application/json", json("Request").example(Some(example)).build())
        .content(FORM, form(name == "Portfolio"))
        .content("text/csv", Content::new(Some(text("Any sheet that a batch reads."))));
    let answer = ResponseBuilder::new()
        .description("The answer, in JSON unless `Accept` picks another format")
        .content("application/json", json("Answer").build())
        .content(
            "application/x-ndjson",
            Content::new(Some(text("One result a line, then the rest of the answer."))),
        )
        .content(
            "text/csv",
            Content::new(Some(text("The input's columns, then each row's results."))),
        )
        .content(XLSX, Content::new(Some(binary("A workbook of the whole answer."))));
    let complete = header("`complete`, for a format that has no room for it: `true` or `false`");
    let answer =
        if name == "Portfolio" { answer.header("Portfolio-Complete", complete) } else { answer };
    let responses = ResponsesBuilder::new()
        .responses_from_iter(Refusals::responses())
        .response("200", answer)
        .response("406", refusal("`not_acceptable`: `Accept` allows none of the formats"));
    OperationBuilder::new()
        .tag("desk")
        .parameters(Some(parameters))
        .request_body(Some(body.build()))
        .responses(responses.build())
}

fn chain_example() -> Value {
    let mids = [
        (90, 14.19, 2.99),
        (95, 10.79, 4.53),
        (100, 7.89, 6.59),
        (105, 5.54, 9.22),
        (110, 3.75, 12.44),
    ];
    let quote = |side: &str, strike: u32, mid: f64| {
        let [bid, ask] = [-5.0, 5.0].map(|cents| (100.0 * mid + cents).round() / 100.0);
        json!({"type": side, "strike": strike, "expiry": "2027-07-16", "bid": bid, "ask": ask})
    };
    let quotes = mids
        .into_iter()
        .flat_map(|(strike, call, put)| [quote("call", strike, call), quote("put", strike, put)]);
    let quotes: Vec<_> = quotes.chain([json!({"symbol": "XYZ270716P00087000"})]).collect();
    json!({"spot": 100, "rate": 0.04, "valuation_time": "2027-01-15T16:00:00-05:00", "quotes": quotes})
}

fn portfolio_example() -> Value {
    json!({
        "defaults": {"rate": 0.04, "valuation_time": "2027-01-15"},
        "underlyings": {"XYZ": {"spot": 121.4, "dividends": [{"ex_date": "2027-02-08", "amount": 1.1}]}},
        "positions": [
            {"id": "a", "symbol": "XYZ270716C00125000", "quantity": -40, "price": 6.05},
            {"id": "b", "underlying": "XYZ", "type": "share", "quantity": 2000},
        ],
        "scenarios": {"spot": [-0.1, 0, 0.1], "volatility": [0, 0.05], "days": [0]},
    })
}
