//! The `headroom` command.

/// HiGHS allocates through it too, and does so for every solve.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    scheduler_svc::solve_case_if_asked().unwrap_or_else(|| headroom::run(std::env::args_os()))
}
