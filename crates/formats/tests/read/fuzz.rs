//! Seeded mutation of every kind of input. Whatever comes of it is read or refused; it never panics.
//!
//! `HEADROOM_FUZZ_ROUNDS` lengthens the run, and `HEADROOM_FUZZ_SEED` varies it.

use std::panic::{AssertUnwindSafe, catch_unwind};

use headroom_formats::read_case;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use super::*;

#[rustfmt::skip]
const TOKENS: &[&str] = &[
    "\n", ",", ";", "\t", "\"", "'", " ", "[", "]", "{", "}", "=", "%", "#", "...", "-", ".", ":", "/", "0", "1", "24", "25",
    "60", "-1", "1e308", "1e-320", "99999999999999999999", "NaN", "inf", "NA", "é", "İ", "１", "\u{feff}", "\u{a0}", "Z",
    "+14:00", " PM", " - ", "24:00", "1900-01-01", "2200-12-31", "2024-03-31 02:30", "2024-10-27 02:30", "1/2/24", "UTC+",
    "kWh", "site", "Period", "Hour", "issue", "forecast", "capacity", "true", "count = 999\n", "[[unit]]\n", "mpc.bus",
];
#[rustfmt::skip]
const FLAGS: &[&str] = &[
    "", "", "--zone Europe/Berlin", "--zone Pacific/Apia --time-labels end", "--date-order ymd", "--series-step 1s",
    "--forecast-lead day-ahead=3h --count-totals", "--decimal comma --unit GWh", "--series-step 1d --forecast-lead 9000h",
];

fn mutate(bytes: &mut Vec<u8>, random: &mut StdRng) {
    let at = random.random_range(0..=bytes.len());
    let is_break = |byte: &u8| !byte.is_ascii_alphanumeric();
    let until =
        |stop: &dyn Fn(&u8) -> bool| bytes[at..].iter().position(stop).map_or(bytes.len(), |length| at + length);
    let (word_end, line_end) = (until(&is_break), until(&|&byte| byte == b'\n'));
    let word_start = bytes[..at].iter().rposition(is_break).map_or(0, |before| before + 1);
    let line_start = bytes[..at].iter().rposition(|&byte| byte == b'\n').unwrap_or(0);
    let token = TOKENS.choose(random).unwrap().as_bytes().to_vec();
    let (range, new) = match random.random_range(0..12) {
        0..=3 => (word_start..word_end, token),
        4 | 5 => (at..at, token),
        6 => (word_start..word_end, random.random_range(0..70).to_string().into()),
        7 => (at..bytes.len().min(at + 1), vec![random.random()]),
        8 => (at..word_end, Vec::new()),
        9 => (line_start..line_end, Vec::new()),
        10 => (line_end..line_end, bytes[line_start..line_end].to_vec()),
        _ => (at..bytes.len(), Vec::new()),
    };
    bytes.splice(range, new);
}

/// Mutates one of the files at a time, and runs `read` on its name and some flags.
fn fuzz(files: &[(&str, impl AsRef<[u8]>)], read: impl Fn(&Folder, &str, &str) -> Result<(), ReadError>) {
    let setting = |name: &str, usual: u64| std::env::var(name).map_or(usual, |value| value.parse().unwrap());
    let (folder, mut random) = (Folder::with(&[]), StdRng::seed_from_u64(setting("HEADROOM_FUZZ_SEED", 1)));
    files.iter().for_each(|(name, sound)| drop(folder.write(name, sound)));
    let (rounds, mut refused) = (setting("HEADROOM_FUZZ_ROUNDS", 400), 0);
    for round in 0..rounds {
        let ((name, sound), flags) = (files.choose(&mut random).unwrap(), FLAGS.choose(&mut random).unwrap());
        let mut bytes = sound.as_ref().to_vec();
        (0..random.random_range(1..=4)).for_each(|_| mutate(&mut bytes, &mut random));
        folder.write(name, &bytes);
        let Ok(outcome) = catch_unwind(AssertUnwindSafe(|| read(&folder, name, flags))) else {
            panic!("round {round} panicked with {flags:?} on {name}:\n{}", String::from_utf8_lossy(&bytes));
        };
        if let Err(error) = outcome {
            assert!(!error.faults().is_empty(), "round {round} was refused with no cause");
            refused += 1;
        }
        folder.write(name, sound);
    }
    assert!(0 < refused && refused < rounds, "{refused} of {rounds} were refused, so one path was never tried");
}

/// What every reader promises of what it does not refuse.
fn check(mut dataset: Dataset) -> Result<(), ReadError> {
    for series in &dataset.series {
        let span = series.span();
        assert!(span.step.is_positive() && series.value_mw(0).and(series.value_mw(span.periods - 1)).is_some());
    }
    assert_eq!(dataset.system.as_ref().map_or(Ok(()), |system| system.validate()), Ok(()));
    assert!(dataset.prepare_replay().map_or(true, |system| system.validate().is_ok()));
    Ok(())
}

#[test]
fn mutated_tables_never_panic() {
    let day: String = (1..=24).map(|hour| format!(",{hour}")).collect();
    let folded = format!("Year,Month,Day{day}\n2024,3,31{day}\n");
    let tables = [
        ("bpa.csv", tables::BPA),
        ("vintages.csv", tables::VINTAGES),
        ("folded.csv", &folded),
        (
            "hours.csv",
            "Date;HE;Unit;Load\n27.10.2024;2;kW;1.234,5\n27.10.2024;3;kW;2,5\n27.10.2024;3;kW;3\n27.10.2024;25;kW;4\n",
        ),
        (
            "intervals.csv",
            "MTU (CET/CEST)\tWind\n31/03/2024 01:00 - 31/03/2024 03:00\t1\n31/03/2024 03:00 - 31/03/2024 03:15\t2\n",
        ),
        (
            "stacked.csv",
            ",a,\ntime,actual,capacity\n,MW,MW\n\"Mar 5, 2024 1:00 AM EST\",1,9\n1709622000,2,9\nTotal,3\n",
        ),
    ];
    fuzz(&tables, |folder, name, flags| check(folder.read(&[name], flags)?));
}

#[test]
fn mutated_reports_never_panic() {
    fuzz(&publishers::REPORTS.map(|report| (report.0, report.1)), |folder, name, flags| {
        check(folder.read(&[name], flags)?)
    });
}

#[test]
fn mutated_archives_never_panic() {
    let inner = archives::zip(&[("bpa.csv", tables::BPA.as_bytes())]);
    let outer = archives::zip(&[("day.zip", &inner), ("vintages.csv", tables::VINTAGES.as_bytes())]);
    fuzz(&[("month.zip", outer)], |folder, name, flags| check(folder.read(&[name], flags)?));
}

#[test]
fn mutated_layouts_never_panic() {
    let system = "data = [{ files = ['log.csv'], layouts = ['own.toml'] }]\nsite = [{ name = 'Fox wind' }]\n";
    let files = [("own.toml", layouts::OWN_LAYOUT), ("log.csv", layouts::OWN_TABLE), ("system.toml", system)];
    fuzz(&files, |folder, _, flags| check(folder.read(&["system.toml"], flags)?));
}

#[test]
fn mutated_raw_cases_and_tables_of_assets_never_panic() {
    let cases = [33, 34, 35].map(psse::raw_case);
    let files = [("33.raw", &cases[0]), ("34.raw", &cases[1]), ("35.raw", &cases[2])];
    fuzz(&files, |folder, name, flags| check(folder.read(&[name], flags)?));
    fuzz(&model_tables::MODEL, |folder, _, flags| check(folder.read(&["system.toml"], flags)?));
}

#[test]
fn mutated_workbooks_never_panic() {
    fuzz(&[("book.xlsx", tables::workbook())], |folder, name, flags| check(folder.read(&[name], flags)?));
}

#[test]
fn mutated_cases_never_panic() {
    let files = [("case.m", cases::MATPOWER), ("case.json", cases::PGLIB_UC)];
    fuzz(&files, |folder, name, _| read_case(&folder.path(name)).map(|case| assert_eq!(case.validate(), Ok(()))));
}

#[test]
fn mutated_folders_never_panic() {
    fuzz(&folders::RTS, |folder, _, flags| check(folder.read(&[""], flags)?));
    fuzz(&folders::NREL, |folder, _, flags| check(folder.read(&[""], flags)?));
}

#[test]
fn mutated_system_files_never_panic() {
    let changes = "extends = 'base.toml'\nremove = { units = ['ct_1'], links = ['dc'] }\nevery_unit.min_up = '1h'\n";
    let files = [("base.toml", system_files::EVERYTHING), ("top.toml", changes), ("meter.csv", system_files::METER)];
    fuzz(&files, |folder, _, flags| check(folder.read(&["top.toml"], flags)?));
}

#[test]
fn an_absurd_capacity_is_refused_where_it_stands() {
    let table = "time,wind,capacity\n2024-07-01 01:00,20,40\n2024-07-01 02:00,30,99999999999999999999\n";
    assert_refused(try_read(table, ""), &["line 3", "capacity", "1e20 MW is past the limit"]);
}

#[test]
fn a_scale_that_makes_a_series_absurd_is_refused() {
    let system = "data = [{ files = ['a.csv'] }]\nbus = [{ name = 'b' }]\n\
                  site = [{ name = 'wind', bus = 'b', scale = 1e6 }]\n";
    let folder =
        Folder::with(&[("s.toml", system), ("a.csv", "time,wind\n2024-07-01 01:00,9e8\n2024-07-01 02:00,8e8\n")]);
    assert_refused(folder.read(&["s.toml"], ""), &["line 3", "scale", "9e14 MW is past the limit"]);
}

#[test]
fn an_absurd_monthly_hydro_level_is_refused_where_it_stands() {
    let folder = Folder::with(&folders::NREL);
    folder.edit("Hydro/Hydro_nondispatchable.csv", "0.5", "1e307");
    assert_refused(folder.read(&[""], ""), &["Hydro_nondispatchable.csv", "line 2", "1e307 MW is past the limit"]);
}
