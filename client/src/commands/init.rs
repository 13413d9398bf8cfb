//! `headroom init`: writes a starter system file.

use std::fs::OpenOptions;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use headroom_formats::{BadInput, STARTER_SYSTEM_FILE, system_file_schema};

const USUAL_NAME: &str = "system.toml";

#[derive(clap::Args)]
pub(super) struct Args {
    /// The file to write, or its folder; - for standard output
    #[arg(default_value = USUAL_NAME)]
    file: PathBuf,
    /// Replace the file if it exists
    #[arg(long)]
    force: bool,
    /// Print the JSON Schema of system files instead
    #[arg(long, conflicts_with_all = ["file", "force"])]
    schema: bool,
}

pub(super) async fn run(args: Args) -> anyhow::Result<()> {
    if args.schema {
        return Ok(writeln!(io::stdout(), "{:#}", system_file_schema())?);
    }
    if args.file == Path::new("-") {
        return Ok(write!(io::stdout(), "{STARTER_SYSTEM_FILE}")?);
    }
    let path = if args.file.is_dir() { args.file.join(USUAL_NAME) } else { args.file };
    let opened = OpenOptions::new().write(true).create_new(!args.force).create(true).truncate(true).open(&path);
    let mut file = opened.map_err(|error| match error.kind() {
        io::ErrorKind::AlreadyExists => BadInput(format!("{} exists; pass --force to replace it", path.display())),
        _ => BadInput(format!("cannot write {}: {error}", path.display())),
    })?;
    file.write_all(STARTER_SYSTEM_FILE.as_bytes())?;
    println!("Wrote {0}. Put your fleet in it, and check it with: headroom inspect {0}", path.display());
    Ok(())
}
