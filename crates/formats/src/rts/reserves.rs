//! Reserve products from `reserves.csv`.

use headroom_grid::{ReserveKind, ReserveProduct, System};

use crate::Fault;
use crate::assets::{USUAL_RESPONSE, from_hours};
use crate::table::{Record, simplified};

/// The product that a name such as `Spin_Up_R1` stands for; `None` for the flexible and regulating ones, which the
/// scheduler's policy replaces.
pub(super) fn named(name: &str, system: &System) -> Option<ReserveProduct> {
    let simple = simplified(name);
    let kind = if simple.contains("nonspin") || simple.starts_with("supp") {
        ReserveKind::Offline
    } else {
        (simple.contains("spin") && !simple.contains("down")).then_some(ReserveKind::Spinning)?
    };
    let area = name.rsplit_once("_R").map(|(_, area)| area.to_owned());
    Some(ReserveProduct {
        name: name.into(),
        kind,
        zones: area.into_iter().filter(|area| system.buses.iter().any(|bus| bus.zone == *area)).collect(),
        response_time: Some(USUAL_RESPONSE),
        ..ReserveProduct::default()
    })
}

/// The `Category` in `gen.csv` of each unit and each store.
pub(super) struct Categories<'a> {
    pub(super) units: Vec<&'a str>,
    pub(super) storage: Vec<&'a str>,
}

pub(super) fn product(
    record: Record<'_>,
    system: &System,
    categories: &Categories<'_>,
) -> Result<Option<ReserveProduct>, Fault> {
    let Some(mut product) = named(record.name("Reserve Product")?, system) else { return Ok(None) };
    product.requirement_mw = record.amount("Requirement (MW)")?.unwrap_or(0.0);
    let response = record.amount("Timeframe (sec)")?.map(|seconds| from_hours(seconds / 3600.0));
    product.response_time = response.or(product.response_time);
    let regions = list(record.text("Eligible Regions"));
    if !regions.is_empty() {
        product.zones = regions.into_iter().map(str::to_owned).collect();
    }
    let eligible = list(record.text("Eligible Device SubCategories"));
    let is_barred = |category: &str| {
        !category.is_empty() && !eligible.is_empty() && !eligible.iter().any(|name| name.eq_ignore_ascii_case(category))
    };
    let barred = |categories: &[&str]| (0..categories.len()).filter(|&index| is_barred(categories[index])).collect();
    (product.excluded_units, product.excluded_storage) = (barred(&categories.units), barred(&categories.storage));
    Ok(Some(product))
}

/// The members of `(a, b)`.
fn list(text: &str) -> Vec<&str> {
    text.trim_matches(['(', ')']).split(',').map(str::trim).filter(|member| !member.is_empty()).collect()
}
