//! The `pricing-api` program.

fn main() -> std::process::ExitCode {
    pricing_api::main()
}
