//! `headroom completions`.

use std::io::Write;

#[derive(clap::Args)]
pub(super) struct Args {
    /// The shell to write them for
    shell: clap_complete::Shell,
}

pub(super) async fn run(args: Args) -> anyhow::Result<()> {
    // The generator panics on a failed write, so it writes to memory.
    let mut script = Vec::new();
    let mut command = headroom_runtime::command_with_settings::<super::Cli>(Some(super::SERVICE_COMMAND));
    clap_complete::generate(args.shell, &mut command, "headroom", &mut script);
    Ok(std::io::stdout().write_all(&script)?)
}
