//! The default model.
//!
//! Sites of one quantity form a group. At each of a few leads, the *knots*, a group has a *head* with three stages:
//!
//! 1. [`site`]: each site's mean and spread, linear in what has just been measured and what is forecast.
//! 2. [`group`]: a conditional mixture for the sum of the sites' residuals, over the sum's spread.
//! 3. [`calibration`]: a correction of that mixture by how its past predictions fared.
//!
//! Before them, [`fit_sources`] weighs each site's forecasts. After them, [`crate::view`] joins the groups into one
//! distribution over all sites, whose other sums [`steering`] corrects.

mod calibration;
mod dependence;
mod fit;
mod fit_head;
mod fit_site;
mod fit_sources;
mod group;
mod inputs;
mod knots;
mod noise;
mod prior;
mod scored;
mod site;
mod steering;
mod stored;
mod version;

pub(crate) use calibration::Calibration;
pub(crate) use dependence::{Chain, Dependence, LAGS, Ladder};
pub(crate) use fit::scramble;
pub(crate) use group::{Group, GroupKey};
pub(crate) use inputs::{Recent, persistence};
pub(crate) use noise::{Noise, error_terms};
pub(crate) use prior::CORRELATION as PRIOR_CORRELATION;
pub(crate) use site::{Centre, Prediction, Subject, stand_in};
pub(crate) use steering::{Bearings, Lean};
pub(crate) use version::{UNFITTED, Version};
