//! The program, built where the tests can find it.

fn main() -> std::process::ExitCode {
    pricing_api::main()
}
