//! The most heap that a price and all the Greeks hold at once, at standard accuracy:
//! `cargo bench -p pricing-core --bench memory`.

mod workloads;

use peak_alloc::PeakAlloc;
use pricing_core::Error;
use workloads::Workload;

#[global_allocator]
static HEAP: PeakAlloc = PeakAlloc;

fn peak_kilobytes<T>(work: impl FnOnce() -> Result<T, Error>) -> Result<usize, Error> {
    HEAP.reset_peak_usage();
    let before = HEAP.current_usage();
    work()?;
    Ok((HEAP.peak_usage() - before).div_ceil(1000))
}

fn main() -> Result<(), Error> {
    println!("{:24}{:>10}{:>12}", "", "price, kB", "Greeks, kB");
    for Workload { name, pricer, contract, market } in workloads::all()? {
        let price = peak_kilobytes(|| pricer.price(&contract, &market))?;
        let greeks = peak_kilobytes(|| pricer.prepare(&contract, &market)?.greeks())?;
        println!("{name:24}{price:>10}{greeks:>12}");
    }
    Ok(())
}
