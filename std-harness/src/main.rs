//! The `mlmc` command.

fn main() -> std::process::ExitCode {
    std_harness::cli::main()
}
