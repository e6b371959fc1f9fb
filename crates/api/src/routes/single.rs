//! The six questions, asked of one option.

use std::time::{Duration, Instant};

use axum::body::Body;
use axum::extract::{Request, State};
use axum::http::{HeaderMap, HeaderValue, Uri, header};
use axum::response::Response;
use pricing_core::Cancel;
use pricing_io::answer::{CriticalPrice, Delta, EarlyExercise, Greeks, ImpliedVolatility, Price};
use pricing_io::spec::{OptionRequest, QueryFields, QuoteQueryFields, QuoteRequest};
use pricing_io::{Answer, Code, Endpoint, Fault, FaultCode, Fields, Job, MIB, Refusal, shortened};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::body;
use super::spec::{AnswerOf, Refusals};
use crate::compute::{Claim, Compute, QUICK_COST};
use crate::error_response::ErrorResponse;
use crate::state::AppState;
use crate::telemetry::{PricedBy, REQUEST_ID};

/// A request up to this size is read inline, which takes about as long as inline work may.
const INLINE_BYTES: usize = 8 << 10;
/// The inputs that are read from a request take at most this many times its size.
const READ_GROWTH: usize = 8;
/// And at most this much, with every list at its limit.
const MOST_READ_BYTES: usize = 256 << 10;

pub fn routes() -> OpenApiRouter<AppState> {
    OpenApiRouter::new()
        .routes(routes!(price, price_by_query))
        .routes(routes!(delta, delta_by_query))
        .routes(routes!(greeks, greeks_by_query))
        .routes(routes!(critical_price, critical_price_by_query))
        .routes(routes!(early_exercise, early_exercise_by_query))
        .routes(routes!(implied_volatility, implied_volatility_by_query))
}

macro_rules! endpoint {
    ($(#[doc = $doc:tt])* POST $post:ident($body:ident) GET $get:ident($query:ident) $path:tt -> $endpoint:ident) => {
        $(#[doc = $doc])*
        #[utoipa::path(post, path = $path, tag = "pricing", request_body = $body, responses(AnswerOf<$endpoint>, Refusals))]
        async fn $post(State(state): State<AppState>, request: Request) -> Result<Response, ErrorResponse> {
            Ok(post(Endpoint::$endpoint, &state, request).await?)
        }

        $(#[doc = $doc])*
        ///
        /// The fields come in the query, and nested ones are dotted. A list is written as `value@time`, joined by a space, `|` or `;`.
        #[utoipa::path(get, path = $path, tag = "pricing", params($query), responses(AnswerOf<$endpoint>, Refusals))]
        async fn $get(State(state): State<AppState>, request: Request) -> Result<Response, ErrorResponse> {
            Ok(get(Endpoint::$endpoint, &state, request).await?)
        }
    };
}

endpoint! {
    /// Price an option
    POST price(OptionRequest) GET price_by_query(QueryFields)
    "/price" -> Price
}

endpoint! {
    /// Price, delta and gamma
    POST delta(OptionRequest) GET delta_by_query(QueryFields)
    "/delta" -> Delta
}

endpoint! {
    /// All the Greeks
    ///
    /// Each holds the other inputs fixed. `desk` repeats four of them in the units that desks quote.
    POST greeks(OptionRequest) GET greeks_by_query(QueryFields)
    "/greeks" -> Greeks
}

endpoint! {
    /// Critical prices and the exercise boundary
    POST critical_price(OptionRequest) GET critical_price_by_query(QueryFields)
    "/critical-price" -> CriticalPrice
}

endpoint! {
    /// What early exercise is worth, and when it is used
    POST early_exercise(OptionRequest) GET early_exercise_by_query(QueryFields)
    "/early-exercise" -> EarlyExercise
}

endpoint! {
    /// The volatility that gives a quoted price
    ///
    /// Inverts the very method and dividend model that `/price` uses.
    POST implied_volatility(QuoteRequest) GET implied_volatility_by_query(QuoteQueryFields)
    "/implied-volatility" -> ImpliedVolatility
}

async fn get(endpoint: Endpoint, state: &AppState, request: Request) -> Result<Response, Refusal> {
    let (request, _) = request.into_parts();
    let query = request.uri.query().unwrap_or_default();
    log_position(&request.headers, query.as_bytes());
    let (size, uri) = (query.len(), request.uri);
    let read = move || {
        let fields = Fields::from_query(uri.query().unwrap_or_default());
        Job::read(endpoint, &[&fields], pricing_io::now())
    };
    let mut response = answer(read, size, state.compute.claim(), &state.compute).await?;
    // The answer can depend on the present.
    response.headers_mut().insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
    Ok(response)
}

async fn post(endpoint: Endpoint, state: &AppState, request: Request) -> Result<Response, Refusal> {
    let (request, body) = request.into_parts();
    let mut claim = state.compute.claim();
    let bytes = body::read(body, MIB, &mut claim, state).await?;
    refuse_what_would_go_unused(&request.uri, &request.headers)?;
    log_position(&request.headers, &bytes);
    let size = bytes.len();
    let read = move || Job::read(endpoint, &[&Fields::from_json(&bytes)?], pricing_io::now());
    answer(read, size, claim, &state.compute).await
}

/// A parameter such as `?dividends=…` on a POST must never be passed over in silence.
fn refuse_what_would_go_unused(uri: &Uri, headers: &HeaderMap) -> Result<(), Refusal> {
    let is_plain = |coding: &HeaderValue| coding.as_bytes().eq_ignore_ascii_case(b"identity");
    if !headers.get_all(header::CONTENT_ENCODING).iter().all(is_plain) {
        return Err(Refusal::new(
            Code::UnsupportedMediaType,
            "Only a batch may be compressed: send this body as it is.",
        ));
    }
    let query = uri.query().unwrap_or_default();
    let Some((name, _)) = form_urlencoded::parse(query.as_bytes()).next() else {
        return Ok(());
    };
    let detail = format!(
        "`{}` is in the query, but this route reads its fields from the body only.",
        shortened(&name)
    );
    Err(Fault::new(FaultCode::UnknownField, pricing_io::pointer_to(&name), detail).into())
}

fn log_position(headers: &HeaderMap, request: &[u8]) {
    tracing::debug!(
        request_id = headers.get(REQUEST_ID).and_then(|id| id.to_str().ok()),
        request = %String::from_utf8_lossy(request),
        "position"
    );
}

/// Reads a request of this size and prices it, each inline if it proves cheap.
async fn answer(
    read: impl Fn() -> Result<Job, Refusal> + Send + Sync + 'static,
    size: usize,
    mut claim: Claim,
    compute: &Compute,
) -> Result<Response, Refusal> {
    let start = Instant::now();
    let (job, cost) = if size <= INLINE_BYTES {
        let job = { read }()?;
        match Compute::inline(|cancel, most| price_within(&job, cancel, most))? {
            Ok(answer) => return respond(&answer, claim),
            Err(cost) => (job, cost),
        }
    } else {
        let read = move |_: &Cancel| {
            let job = read()?;
            let cost = job.prepare(None)?.cost();
            Ok((job, cost))
        };
        compute.run(QUICK_COST, start, read).await?
    };
    claim.set(0);
    claim.grow_to((READ_GROWTH * size).min(MOST_READ_BYTES))?;
    let answer = compute.run(cost, start, move |cancel| job.prepare(Some(cancel))?.run()).await?;
    respond(&answer, claim)
}

/// The answer, or the estimate of its cost if that is more than `most`.
fn price_within(
    job: &Job,
    cancel: &Cancel,
    most: Duration,
) -> Result<Result<Answer, Duration>, Refusal> {
    let prepared = job.prepare(Some(cancel))?;
    let cost = prepared.cost();
    Ok(if cost <= most { Ok(prepared.run()?) } else { Err(cost) })
}

fn respond(answer: &Answer, mut claim: Claim) -> Result<Response, Refusal> {
    let json = answer.to_json();
    claim.grow_to(json.capacity())?;
    let mut response = Response::new(Body::from(claim.attach(json)));
    response
        .headers_mut()
        .insert(header::CONTENT_TYPE, HeaderValue::from_static("application/json"));
    response.extensions_mut().insert(PricedBy(answer.context.method));
    Ok(response)
}
