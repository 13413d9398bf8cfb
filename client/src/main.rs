//! The `headroom` command.

fn main() -> std::process::ExitCode {
    headroom::run(std::env::args_os())
}
