//! Ctrl-C and SIGTERM, which end every replay of the process at a whole interval.

use std::sync::LazyLock;
use std::sync::atomic::{AtomicBool, Ordering};

use headroom_runtime::stop_signal;
use tokio_util::sync::CancellationToken;

static INTERRUPT: LazyLock<CancellationToken> = LazyLock::new(CancellationToken::new);

/// A signal cut the work short. It holds what the user can do about that.
#[derive(Debug, thiserror::Error)]
#[error("interrupted; {0}")]
pub struct Interrupted(pub(crate) &'static str);

impl Interrupted {
    /// What a shell reports of a command that Ctrl-C ended.
    pub const EXIT_CODE: u8 = 130;
}

/// Catches the signals from now on. The token is cancelled at the first, and a second ends the process at once.
pub(crate) fn listen() -> std::io::Result<&'static CancellationToken> {
    static IS_LISTENING: AtomicBool = AtomicBool::new(false);
    if !IS_LISTENING.swap(true, Ordering::SeqCst) {
        let first = stop_signal()?;
        tokio::spawn(async {
            first.await;
            let second = stop_signal();
            INTERRUPT.cancel();
            if let Ok(second) = second {
                second.await;
                std::process::exit(Interrupted::EXIT_CODE.into());
            }
        });
    }
    Ok(&INTERRUPT)
}

pub(crate) fn has_come() -> bool {
    INTERRUPT.is_cancelled()
}
