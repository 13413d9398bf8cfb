//! The dashboard, and the page that shows a report. Both are drawn by the scripts in `web/`, which are embedded.

mod dashboard;
mod files;

pub use dashboard::dashboard_routes;
pub use files::report_page;
