//! The dashboard and the report, in a real browser.

mod chromium;
mod dashboard;
mod report;
mod services;
mod truth;

/// A unit's name that would run, or break the page, if it were ever taken for markup.
const MARKUP: &str = "=</script><img src=x onerror=console.error(1)> & <b>G1</b>";
