//! How a command fails: its exit code, and whose fault it was.

use std::error::Error;
use std::io;

use headroom_formats::BadInput;
use headroom_replay::Interrupted;
use headroom_runtime::CLOSED_PIPE_EXIT;
use tonic::Status;

pub(crate) fn exit_code(error: &anyhow::Error) -> u8 {
    if error.chain().any(is_bad_input) {
        2
    } else if error.is::<Interrupted>() {
        Interrupted::EXIT_CODE
    } else if error.chain().any(is_closed_pipe) && !error.chain().any(|cause| cause.is::<Status>()) {
        CLOSED_PIPE_EXIT
    } else {
        1
    }
}

fn is_bad_input(cause: &(dyn Error + 'static)) -> bool {
    use tonic::Code::{AlreadyExists, InvalidArgument, NotFound, OutOfRange};
    let code = cause.downcast_ref().map(Status::code);
    cause.is::<BadInput>()
        || cause.is::<headroom_formats::ReadError>()
        || cause.is::<headroom_grid::Faults>()
        || cause.is::<headroom_dispatch::SettingsError>()
        || matches!(code, Some(InvalidArgument | OutOfRange | NotFound | AlreadyExists))
}

fn is_closed_pipe(cause: &(dyn Error + 'static)) -> bool {
    let from_json = || cause.downcast_ref().and_then(serde_json::Error::io_error_kind);
    cause.downcast_ref().map(io::Error::kind).or_else(from_json) == Some(io::ErrorKind::BrokenPipe)
}

/// `println!` panics when its reader has gone, as in `headroom watch | head`.
pub(crate) fn exit_quietly_when_output_closes() {
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        let failure =
            panic.payload_as_str().and_then(|text| text.strip_prefix("failed printing to ")?.split_once(": "));
        match failure {
            Some((_, cause)) if cause.contains("pipe") => std::process::exit(CLOSED_PIPE_EXIT.into()),
            Some(("stderr", _)) => std::process::exit(1),
            Some((_, cause)) => {
                eprintln!("error: cannot write to standard output: {cause}");
                std::process::exit(1)
            }
            None => report(panic),
        }
    }));
}
