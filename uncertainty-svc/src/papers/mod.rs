//! The papers' models and the baselines that they compare with, chosen by name.
//!
//! As in the papers, they model the wind farms, and take no notice of what has just been measured. Every other site
//! keeps the default model's mean and variance. They are fitted when first asked for, on the version's window.

mod fits;
mod shelf;
mod table;
mod window;

use std::sync::Arc;

use headroom_proto::FieldError;
use tonic::Status;

pub(crate) use self::shelf::{Memo, Shelf};
use crate::time::Span;
use crate::view::{Joint, Kind, View};

/// The names that a query may give as its model.
pub const MODELS: [&str; 8] = ["default", "wang", "yang", "yang-nataf", "histogram", "gaussian", "beta", "student-t"];

const MOST_COMPONENTS: u32 = 30;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Model {
    Default,
    Paper(Paper),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Paper {
    /// A mixture of actuals and forecasts, conditioned on the forecasts.
    Wang {
        components: usize,
    },
    /// A mixture of the farms' errors, fitted to history or to Nataf samples.
    Yang {
        components: usize,
        is_nataf: bool,
    },
    Baseline(Baseline),
}

/// A distribution fitted to the history of the very sum that is asked about.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Baseline {
    Histogram,
    Gaussian,
    Beta,
    StudentT,
}

impl Model {
    /// With no `components`, a mixture has as many as its paper's.
    pub(crate) fn named(name: &str, components: u32) -> Result<Self, FieldError> {
        if components > MOST_COMPONENTS {
            return Err(FieldError::new("components", format!("{components} is over {MOST_COMPONENTS}")));
        }
        let or = |papers: usize| if components == 0 { papers } else { components as usize };
        let model = match name {
            "wang" => return Ok(Self::Paper(Paper::Wang { components: or(15) })),
            "yang" | "yang-nataf" => {
                return Ok(Self::Paper(Paper::Yang { components: or(10), is_nataf: name != "yang" }));
            }
            "" | "default" => Self::Default,
            "histogram" => Self::Paper(Paper::Baseline(Baseline::Histogram)),
            "gaussian" => Self::Paper(Paper::Baseline(Baseline::Gaussian)),
            "beta" => Self::Paper(Paper::Baseline(Baseline::Beta)),
            "student-t" => Self::Paper(Paper::Baseline(Baseline::StudentT)),
            _ => return Err(FieldError::new("model", format!("{name:?} is not one of {}", MODELS.join(", ")))),
        };
        if components > 0 {
            return Err(FieldError::new("components", "can be set only for wang, yang and yang-nataf"));
        }
        Ok(model)
    }

    /// Says which windows are about to be asked for, so that they can be worked out together.
    pub(crate) fn prepare(self, view: &mut View, windows: impl Iterator<Item = (Kind, Span)>) {
        if let Self::Default = self {
            view.prepare(windows);
        }
    }

    pub(crate) fn joint(self, view: &mut View, kind: Kind, window: Span) -> Result<Arc<dyn Joint>, Status> {
        view.caller.check()?;
        match self {
            Self::Default => Ok(view.joint(kind, window)),
            Self::Paper(paper) => window::joint(paper, view, kind, window),
        }
    }
}
