//! The `headroom` command.

fn main() -> std::process::ExitCode {
    scheduler_svc::solve_case_if_asked().unwrap_or_else(|| headroom::run(std::env::args_os()))
}
