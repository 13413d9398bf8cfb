//! The default model.
//!
//! Sites of one quantity form a group. At each of a few leads, the *knots*, a group has a *head* with three stages:
//!
//! 1. [`site`]: each site's mean and spread, linear in what has just been measured and what is forecast.
//! 2. [`group`]: a conditional mixture for the sum of the sites' residuals, over the sum's spread.
//! 3. [`calibration`]: a correction of that mixture by how its past predictions fared.
//!
//! [`crate::view`] joins the groups into one distribution over all sites.

mod calibration;
mod fit;
mod fit_head;
mod fit_site;
mod group;
mod inputs;
mod knots;
mod prior;
mod site;
mod version;

pub(crate) use fit::scramble;
pub(crate) use group::{Group, GroupError, GroupKey};
pub(crate) use inputs::{Recent, persistence};
pub(crate) use prior::CORRELATION as PRIOR_CORRELATION;
pub(crate) use site::{Centre, Prediction, Subject, stand_in};
pub(crate) use version::{Links, UNFITTED, Version};
