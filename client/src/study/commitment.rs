//! A paper's experiments.

use super::Inputs;
use super::result::Study;

pub(super) fn run(_inputs: &Inputs) -> anyhow::Result<Study> {
    anyhow::bail!("this study is not built yet")
}
