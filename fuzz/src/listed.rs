//! The target for chains and portfolios.

use std::time::Duration;

use pricing_core::OneThread;
use pricing_io::listed::Context;
use pricing_io::{Code, Envelope, chain, portfolio};
use serde_json::Value;

use crate::checks::{NOW, STOPPING, after, check_problem};
use crate::proportion::processor_time;
use crate::readers::query_and_body;

/// Enough for a small file. A larger one is cancelled, which must be noticed.
const DEADLINE: Duration = Duration::from_millis(300);

/// A file, after its query and a `?` if the first line has one, as a chain and as a portfolio.
pub fn listed(bytes: &[u8]) {
    let (query, body) = query_and_body(bytes);
    let envelope = &Envelope { query: query.into(), ..Envelope::default() };
    for answer in [chain::answer, portfolio::answer] {
        let (start, cancel) = (processor_time(), &after(DEADLINE));
        let context =
            Context { envelope, claim: &|_| Ok(()), now: NOW, workers: &OneThread, cancel };
        let reply = answer(body.to_vec(), &context);
        let took = processor_time() - start;
        assert!(took <= DEADLINE + STOPPING, "cancelled after {DEADLINE:?}, it took {took:?}");
        match reply {
            Ok(reply) => {
                assert!(serde_json::from_slice::<Value>(&reply.bytes).is_ok());
                assert!(
                    !String::from_utf8_lossy(&reply.bytes).contains(r#""code":"internal_error""#)
                );
            }
            Err(problem) if problem.code == Code::DeadlineExceeded => {}
            Err(problem) => check_problem(&problem),
        }
    }
}
