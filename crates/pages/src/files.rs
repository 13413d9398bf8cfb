//! The files of `web/`, embedded: served one by one for the dashboard, and joined into one for a report.

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use serde_json::{Map, Value, json};

macro_rules! web {
    ($($part:literal),+) => { include_str!(concat!("../web/", $($part),+)) };
}

macro_rules! modules {
    ($($name:literal),+) => { &[$(($name, web!("src/", $name))),+] };
}

type Modules = &'static [(&'static str, &'static str)];

const SHARED: Modules = modules!["bars.js", "charts.js", "dom.js", "format.js", "plant.js", "plot.js"];
const DASHBOARD: Modules = modules!["alerts.js", "dashboard.js", "panels.js", "verdict.js"];
const REPORT: Modules =
    modules!["document.js", "episodes.js", "finding.js", "record.js", "report.js", "run.js", "timeline.js"];
const STYLE: &str = concat!(web!("vendor/uplot/uPlot.min.css"), "\n", web!("style.css"));
const LIBRARY: &str = concat!("/*\n", web!("vendor/uplot/LICENSE"), "*/\n", web!("vendor/uplot/uPlot.iife.min.js"));

/// Each file's path, media type and text.
pub(crate) fn dashboard_files() -> impl Iterator<Item = (String, &'static str, &'static str)> {
    const SCRIPT: &str = "text/javascript; charset=utf-8";
    let fixed = [
        ("", "text/html; charset=utf-8", web!("dashboard.html")),
        ("style.css", "text/css; charset=utf-8", STYLE),
        ("uplot.js", SCRIPT, LIBRARY),
    ];
    let modules = SHARED.iter().chain(DASHBOARD).map(|&(name, text)| (name, SCRIPT, text));
    fixed.into_iter().chain(modules).map(|(name, media_type, text)| (format!("/{name}"), media_type, text))
}

/// The whole of a `report.html` that shows `data`, whose shape is `ReportData` in `web/src/types.d.ts`.
pub fn report_page(data: &Value) -> String {
    // A module in a data URL has no folder, so it finds the others by name in an import map.
    let entry = |&(name, text): &(&str, &str)| {
        let source = BASE64.encode(text.replace(" from \"./", " from \"headroom/"));
        (format!("headroom/{name}"), format!("data:text/javascript;base64,{source}").into())
    };
    let imports: Map<String, Value> = SHARED.iter().chain(REPORT).map(entry).collect();
    // With no `<`, no name can end the element that holds it. The data goes in last, so it is never searched.
    let data = data.to_string().replace('<', "\\u003c");
    web!("report.html")
        .replace("/* style */", STYLE)
        .replace("/* library */", LIBRARY)
        .replace("\"the modules\"", &json!({ "imports": imports }).to_string())
        .replace("\"the data\"", &data)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_name_can_end_the_element_that_holds_a_reports_data() {
        let data = json!({ "name": "</script><!-- <script> /* style */ \"the modules\" \"the data\"" });
        let page = report_page(&data);
        let (_, held) = page.split_once("id=\"data\">").unwrap();
        let (held, _) = held.split_once('<').unwrap();
        assert_eq!(serde_json::from_str::<Value>(held).unwrap(), data);
    }

    #[test]
    fn each_page_carries_every_module_that_it_imports() {
        for own in [DASHBOARD, REPORT] {
            let carried: Vec<_> = SHARED.iter().chain(own).collect();
            let imports = carried.iter().flat_map(|(_, text)| text.split(" from \"./").skip(1));
            let wanted: Vec<_> = imports.map(|rest| rest.split('"').next().unwrap()).collect();
            assert!(wanted.contains(&"dom.js"));
            for name in wanted {
                assert!(carried.iter().any(|(held, _)| *held == name), "{name} is imported but not embedded");
            }
        }
    }
}
