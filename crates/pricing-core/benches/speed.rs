//! The time of a price, of the Greeks without and with the second order, and of an implied volatility:
//! `cargo bench -p pricing-core --bench speed [-- FILTER]`.

mod workloads;

use std::hint::black_box;
use std::time::Duration;

use criterion::Criterion;
use pricing_core::Error;
use workloads::Workload;

fn main() -> Result<(), Error> {
    let mut criterion = Criterion::default()
        .warm_up_time(Duration::from_millis(300))
        .measurement_time(Duration::from_secs(1))
        .sample_size(20)
        .configure_from_args();
    for Workload { name, pricer, contract, market } in workloads::all()? {
        let option = || pricer.prepare(&contract, black_box(&market));
        let with_second_order = pricer.clone().second_order(true);
        let second_order = || with_second_order.prepare(&contract, black_box(&market))?.greeks();
        let quote = option()?.price()?.value;
        // An error would be timed as if it were an answer.
        option()?.greeks()?;
        second_order()?;
        option()?.implied_volatility(quote)?;
        let mut group = criterion.benchmark_group(name);
        group.bench_function("price", |bencher| bencher.iter(|| option()?.price()));
        group.bench_function("greeks", |bencher| bencher.iter(|| option()?.greeks()));
        group.bench_function("second_order", |bencher| bencher.iter(second_order));
        group.bench_function("implied_volatility", |bencher| {
            bencher.iter(|| option()?.implied_volatility(quote));
        });
    }
    criterion.final_summary();
    Ok(())
}
