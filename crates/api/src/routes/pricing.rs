//! The six questions, asked of one option.

use std::time::Duration;

use axum::body::Body;
use axum::extract::{Request, State};
use axum::http::{HeaderMap, HeaderValue, Uri, header};
use axum::response::Response;
use pricing_io::answer::{CriticalPrice, Delta, EarlyExercise, Greeks, ImpliedVolatility, Price};
use pricing_io::spec::{OptionRequest, QueryFields, QuoteRequest};
use pricing_io::{Answer, Code, Endpoint, Fault, FaultCode, Fields, Job, Problem, shortened};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::AppState;
use super::spec::{AnswerOf, Refusals};
use crate::body::{self, MIB, SMALL_BODY};
use crate::compute::INLINE_COST;
use crate::refusal::Refusal;
use crate::telemetry::{PricedBy, REQUEST_ID};

/// Reading the largest body takes a few milliseconds.
const LARGE_READ_COST: Duration = Duration::from_millis(5);

pub fn routes() -> OpenApiRouter<AppState> {
    OpenApiRouter::new()
        .routes(routes!(price))
        .routes(routes!(delta, delta_by_query))
        .routes(routes!(greeks))
        .routes(routes!(critical_price))
        .routes(routes!(early_exercise))
        .routes(routes!(implied_volatility))
}

macro_rules! post_endpoint {
    ($(#[doc = $doc:tt])* $handler:ident $path:tt $request:ident -> $endpoint:ident) => {
        $(#[doc = $doc])*
        #[utoipa::path(post, path = $path, tag = "pricing", request_body = $request, responses(AnswerOf<$endpoint>, Refusals))]
        async fn $handler(State(state): State<AppState>, request: Request) -> Result<Response, Refusal> {
            post(Endpoint::$endpoint, &state, request).await
        }
    };
}

post_endpoint! {
    /// Price an option
    price "/price" OptionRequest -> Price
}

post_endpoint! {
    /// Price, delta and gamma
    delta "/delta" OptionRequest -> Delta
}

post_endpoint! {
    /// All the Greeks
    ///
    /// Each holds the other inputs fixed. `desk` repeats four of them in the units that desks quote.
    greeks "/greeks" OptionRequest -> Greeks
}

post_endpoint! {
    /// Critical prices and the exercise boundary
    critical_price "/critical-price" OptionRequest -> CriticalPrice
}

post_endpoint! {
    /// What early exercise is worth, and when it is used
    early_exercise "/early-exercise" OptionRequest -> EarlyExercise
}

post_endpoint! {
    /// The volatility that gives a quoted price
    ///
    /// Inverts the very method and dividend model that `/price` uses.
    implied_volatility "/implied-volatility" QuoteRequest -> ImpliedVolatility
}

/// Price, delta and gamma, from query parameters
///
/// Nested fields are dotted. A list is written as `value@time`, joined by a space, `|` or `;`.
#[utoipa::path(get, path = "/delta", tag = "pricing", params(QueryFields), responses(AnswerOf<Delta>, Refusals))]
async fn delta_by_query(
    State(state): State<AppState>,
    request: Request,
) -> Result<Response, Refusal> {
    let (request, _) = request.into_parts();
    let query = request.uri.query().unwrap_or_default();
    log_position(&request.headers, query.as_bytes());
    let job = Job::read(Endpoint::Delta, &[&Fields::from_query(query)], pricing_io::now())?;
    let mut response = answer(job, query.len(), &state).await?;
    // The answer can depend on the present.
    response.headers_mut().insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
    Ok(response)
}

async fn post(endpoint: Endpoint, state: &AppState, request: Request) -> Result<Response, Refusal> {
    let (request, body) = request.into_parts();
    let mut reservation = state.compute.reservation();
    let bytes = body::read(body, MIB, &mut reservation, state).await?;
    refuse_what_would_go_unused(&request.uri, &request.headers)?;
    log_position(&request.headers, &bytes);
    let size = bytes.len();
    let read = move || Job::read(endpoint, &[&Fields::from_json(&bytes)?], pricing_io::now());
    let job = if size <= SMALL_BODY {
        read()?
    } else {
        state.compute.run(LARGE_READ_COST, move |_| read()).await?
    };
    drop(reservation);
    answer(job, size, state).await
}

/// A parameter such as `?dividends=…` on a POST must never be passed over in silence.
fn refuse_what_would_go_unused(uri: &Uri, headers: &HeaderMap) -> Result<(), Problem> {
    if headers.get(header::CONTENT_ENCODING).is_some_and(|encoding| encoding != "identity") {
        return Err(Problem::new(
            Code::UnsupportedMediaType,
            "Only a batch may be compressed: send this body as it is.",
        ));
    }
    let parameters = Fields::from_query(uri.query().unwrap_or_default());
    let Some((name, _)) = parameters.iter().next() else {
        return Ok(());
    };
    let detail = format!(
        "`{}` is in the query, but this route reads its fields from the body only.",
        shortened(name)
    );
    Err(Fault::new(FaultCode::UnknownField, pricing_io::pointer_to(name), detail).into())
}

fn log_position(headers: &HeaderMap, request: &[u8]) {
    tracing::debug!(
        request_id = headers.get(REQUEST_ID).and_then(|id| id.to_str().ok()),
        request = %String::from_utf8_lossy(request),
        "position"
    );
}

/// Runs a job inline or on a worker, by its cost. `size` is that of the request it came from.
async fn answer(job: Job, size: usize, state: &AppState) -> Result<Response, Refusal> {
    let cost = {
        let prepared = job.prepare(None)?;
        match prepared.cost() {
            cost if cost > INLINE_COST => cost,
            _ => return Ok(respond(&prepared.run()?)),
        }
    };
    let _reservation = state.compute.reserve_for_waiting(cost, size)?;
    Ok(state
        .compute
        .run(cost, move |cancel| Ok(respond(&job.prepare(Some(cancel))?.run()?)))
        .await?)
}

fn respond(answer: &Answer) -> Response {
    let mut response = Response::new(Body::from(answer.to_json()));
    response
        .headers_mut()
        .insert(header::CONTENT_TYPE, HeaderValue::from_static("application/json"));
    response.extensions_mut().insert(PricedBy(answer.context.method));
    response
}
