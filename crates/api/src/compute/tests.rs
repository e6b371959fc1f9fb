use std::pin::{Pin, pin};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Barrier, mpsc};
use std::task::{Context, Waker};

use clap::Parser;

use super::*;

const SECOND: Duration = Duration::from_secs(1);

fn compute(flags: &str) -> Compute {
    #[derive(Parser)]
    #[command(args_override_self = true)]
    struct Flags {
        #[command(flatten)]
        settings: Settings,
    }
    let flags = format!("pricing-api --workers 1 --deadline 100s {flags}");
    Compute::new(&Flags::parse_from(flags.split_whitespace()).settings)
}

fn waits(future: Pin<&mut impl Future>) -> bool {
    future.poll(&mut Context::from_waker(Waker::noop())).is_pending()
}

/// Computes until it is stopped, as an engine does.
fn endless<T>(cancel: &Cancel) -> Result<T, Refusal> {
    while !cancel.is_cancelled() {}
    Err(Refusal::new(Code::DeadlineExceeded, ""))
}

async fn seven(compute: &Compute, cost: Duration) -> Result<u8, Refusal> {
    compute.run(cost, Instant::now(), |_| Ok(7)).await
}

async fn batch(compute: &Compute) -> Batch {
    compute.admit(Instant::now() + 100 * SECOND).await.unwrap()
}

#[tokio::test]
async fn a_full_queue_refuses_and_admits_again_once_a_waiter_leaves() {
    let compute = compute("--queue-time 2s");
    let _running = compute.heavy.permits.acquire().await;
    let (mut first, mut second) =
        (Box::pin(seven(&compute, SECOND)), pin!(seven(&compute, SECOND)));
    assert!(waits(first.as_mut()) && waits(second.as_mut()));
    assert_eq!(seven(&compute, SECOND).await.unwrap_err().code, Code::Overloaded);
    drop(first);
    assert!(waits(pin!(seven(&compute, SECOND))));
    assert_eq!(seven(&compute, QUICK_COST).await, Ok(7), "quick work waits for none of these");
}

#[test]
fn inline_work_that_overruns_is_sent_to_the_quick_lane() {
    assert_eq!(Compute::inline::<()>(|cancel, _| endless(cancel)), Ok(Err(QUICK_COST)));
}

#[tokio::test]
async fn quick_work_that_overruns_starts_again_in_the_heavy_lane() {
    let (compute, starts) = (compute(""), AtomicUsize::new(0));
    let heavy = compute.heavy.permits.clone();
    let work = move |cancel: &Cancel| match starts.fetch_add(1, Ordering::Relaxed) {
        0 => endless(cancel),
        _ => Ok(heavy.available_permits()),
    };
    assert_eq!(compute.run(INLINE_COST, Instant::now(), work).await, Ok(0));
}

#[cfg(target_os = "linux")]
#[test]
fn time_spent_off_the_processor_is_no_overrun() {
    let cancel = overrun(QUICK_LIMIT, None);
    for _ in 0..3 {
        std::thread::sleep(QUICK_LIMIT);
        assert!(!cancel.is_cancelled());
    }
}

#[tokio::test]
async fn a_panic_costs_one_answer_and_frees_its_worker() {
    let compute = compute("");
    let fault = |_: &Cancel| -> Result<(), _> { panic!("an engine's fault") };
    assert_eq!(compute.run(SECOND, Instant::now(), fault).await.unwrap_err().code, Code::Internal);
    assert_eq!(seven(&compute, SECOND).await, Ok(7));
}

#[tokio::test]
async fn the_deadline_cancels_the_work() {
    let compute = compute("--deadline 20ms");
    let late = compute.run(SECOND, Instant::now(), endless::<()>).await;
    assert_eq!(late.unwrap_err().code, Code::DeadlineExceeded);
    // The worker comes free only if the loop saw the flag.
    assert!(compute.heavy.permits.acquire().await.is_ok());
}

#[tokio::test]
async fn a_single_request_does_not_wait_for_batches() {
    let compute = compute("");
    let _turn = batch(&compute).await.turn(TURN).await;
    assert_eq!(seven(&compute, SECOND).await, Ok(7));
}

#[tokio::test]
async fn batches_give_way_to_single_requests_but_keep_one_worker() {
    let compute = compute("--workers 2");
    let batch = batch(&compute).await;
    let singles = [(); 2].map(|()| compute.turns.clone().make_way());
    let _first = batch.turn(TURN).await.unwrap();
    let mut second = pin!(batch.turn(TURN));
    assert!(waits(second.as_mut()));
    drop(singles);
    assert!(second.await.is_some());
}

#[tokio::test]
async fn a_light_batch_goes_before_slow_ones_that_asked_first() {
    let compute = compute("");
    let (slow, light) = (batch(&compute).await, batch(&compute).await);
    let running = slow.turn(SECOND).await;
    let (mut slow_next, mut light_next) = (pin!(slow.turn(SECOND)), pin!(light.turn(TURN)));
    assert!(waits(slow_next.as_mut()) && waits(light_next.as_mut()));
    drop(running);
    let _granted = light_next.await.unwrap();
    assert!(waits(slow_next));
}

#[tokio::test]
async fn a_batch_over_the_limit_waits_for_a_place_and_is_then_refused() {
    let compute = compute("--max-batches 1 --queue-time 20ms");
    let first = batch(&compute).await;
    let refused = compute.admit(Instant::now() + SECOND).await;
    assert_eq!(refused.err().map(|problem| problem.code), Some(Code::Overloaded));
    let mut second = pin!(batch(&compute));
    assert!(waits(second.as_mut()));
    first.stop();
    second.await;
}

#[tokio::test]
async fn a_job_s_loops_use_every_worker_and_visit_each_index_once() {
    let job = |workers: &Workers| {
        let all_three = Barrier::new(3);
        workers.run(3, &|_| _ = all_three.wait());
        let visits: Vec<_> = (0..1000).map(|_| AtomicUsize::new(0)).collect();
        workers.run(100, &|tens| {
            std::thread::sleep(TURN / 8);
            workers.run(10, &|units| _ = visits[10 * tens + units].fetch_add(1, Ordering::Relaxed));
        });
        visits.into_iter().map(AtomicUsize::into_inner).collect::<Vec<_>>()
    };
    assert_eq!(batch(&compute("--workers 3")).await.run(TURN, job).await, Ok(vec![1; 1000]));
}

#[tokio::test]
async fn a_job_takes_turns_with_other_batches_and_stops_when_dropped() {
    let (compute, (ended, end)) = (compute(""), mpsc::channel());
    let (long, other) = (batch(&compute).await, batch(&compute).await);
    let job = move |workers: &Workers| {
        let nap = |_| {
            std::thread::sleep(if workers.cancel().is_cancelled() { Duration::ZERO } else { TURN })
        };
        workers.run(100_000, &nap);
        ended.send(()).unwrap();
    };
    let mut running = Box::pin(async move { long.run(TURN, job).await });
    assert!(waits(running.as_mut()));
    let _turn = other.turn(TURN).await.unwrap();
    assert!(end.try_recv().is_err());
    drop(running);
    end.recv().unwrap();
}

#[tokio::test]
async fn a_job_still_answers_after_its_deadline() {
    let compute = compute("--workers 2");
    let batch = compute.admit(Instant::now() + TURN).await.unwrap();
    let job = |workers: &Workers| {
        let late = AtomicUsize::new(0);
        workers.run(50, &|_| {
            endless::<()>(workers.cancel()).unwrap_err();
            late.fetch_add(1, Ordering::Relaxed);
        });
        late.into_inner()
    };
    assert_eq!(batch.run(TURN, job).await, Ok(50));
}
