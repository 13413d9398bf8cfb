//! The manual describes every file, column and key that a replay or a sweep writes.

use std::path::Path;

use headroom_tests::{headroom, run};

use super::results::read_json;
use super::synthetic::Inputs;

/// The text under the heading that names `file`.
fn section<'a>(manual: &'a str, file: &str) -> &'a str {
    let names_it =
        |section: &&str| section.lines().next().is_some_and(|heading| heading.contains(&format!("`{file}`")));
    manual.split("\n#").find(names_it).unwrap_or_else(|| panic!("no heading names {file}"))
}

fn undescribed(manual: &str, folder: &Path) -> Vec<String> {
    let mut missing = Vec::new();
    for path in folder.read_dir().unwrap().map(|file| file.unwrap().path()) {
        let file = path.file_name().unwrap().to_str().unwrap();
        let names: Vec<String> = match path.extension().and_then(|it| it.to_str()) {
            Some("csv") => csv::Reader::from_path(&path).unwrap().headers().unwrap().iter().map(String::from).collect(),
            Some("json") => {
                let summary = read_json(&path);
                let tables = [&summary, &summary["costs"], &summary["settlement"], &summary["risk"][0]];
                tables.iter().filter_map(|table| table.as_object()).flat_map(|table| table.keys().cloned()).collect()
            }
            _ => continue,
        };
        let is_described = |name: &String| section(manual, file).contains(&format!("`{name}`"));
        missing.extend(names.iter().filter(|name| !is_described(name)).map(|name| format!("{file}: {name}")));
    }
    missing
}

#[test]
fn every_column_and_key_is_described() {
    let inputs = Inputs::new();
    let study = "system = 'system.toml'\ndata = ['data.csv']\nstarts = [2031-06-09]\nhours = 1\nhistory_days = 1";
    inputs.write("study.toml", &format!("{study}\nvariant = [{{ name = 'only', settings.day_ahead.periods = 4 }}]"));
    run(headroom().current_dir(inputs.path("")).args(["sweep", "study.toml", "--out", "out"])).success();
    let of_sweep = undescribed(include_str!("../../../../docs/sweeps.md"), &inputs.path("out"));
    let of_run = undescribed(include_str!("../../../../docs/outputs.md"), &inputs.path("out/runs/only_2031-06-09"));
    assert_eq!([of_sweep, of_run].concat(), Vec::<String>::new());
}
