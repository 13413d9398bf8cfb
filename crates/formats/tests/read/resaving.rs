//! However a table is saved, it holds the same series.

use jiff::SignedDuration;
use jiff::tz::TimeZone;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;

use super::*;

const DATES: [&str; 6] = [
    "%Y-%m-%d %H:%M",
    "%Y-%m-%dT%H:%M:%S%:z",
    "%d.%m.%Y %H:%M",
    "%-m/%-d/%y %-I:%M %p",
    "%d %B %Y %H:%M",
    "%d-%b-%y %H:%M",
];

fn encode(text: &str, encoding: &str) -> Vec<u8> {
    let marked = format!("\u{feff}{text}");
    match encoding {
        "utf-8" => text.into(),
        "utf-8 with a mark" => marked.into(),
        "utf-16le" => marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        "utf-16be unmarked" => text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        _ => text.chars().map(|c| c as u8).collect(),
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(5), failure_persistence: None, ..ProptestConfig::default() })]

    /// Each start lies an hour or two before a clock change in Berlin.
    #[test]
    fn a_resaved_table_holds_the_same_values_at_the_same_instants(
        hundredths in prop::collection::vec(prop::option::weighted(0.9, -500..2_000_000), 30..60),
        start in select(vec!["2023-10-28T23:00", "2024-03-30T23:00"]),
        step_minutes in select(vec![5_i64, 15, 60]),
        dates in select(DATES.to_vec()),
        (separator, decimal) in select(vec![(",", "."), (";", ","), (";", "."), ("\t", ","), ("|", "."), (", ", ".")]),
        line_end in select(vec!["\n", "\r\n", "\r", "\n\n"]),
        encoding in select(vec!["utf-8", "utf-8 with a mark", "utf-16le", "utf-16be unmarked", "latin-1"]),
        missing in select(vec!["", "NA", "-", "#N/A", "null"]),
        [has_title, is_quoted, is_upper, is_reversed] in any::<[bool; 4]>(),
    ) {
        let zone = TimeZone::get("Europe/Berlin").unwrap();
        let time = |t: usize| utc(start) + SignedDuration::from_mins(step_minutes * t as i64);
        let values: Vec<_> = hundredths.iter().map(|value| value.map(|value| f64::from(value) / 100.0)).collect();
        let written = |value: &Option<f64>| value.map_or(missing.into(), |value| format!("{value:.2}").replace('.', decimal));
        let row = |(t, value)| [time(t).to_zoned_datetime(zone.clone()).strftime(dates).to_string(), written(value)];
        let mut rows: Vec<_> = values.iter().enumerate().map(row).collect();
        if is_reversed {
            rows.reverse();
        }
        rows.insert(0, ["Time".into(), "Süd wind (MW)".into()]);
        let line = |row: &[String; 2]| row.clone().map(|cell| if is_quoted { format!("\"{cell}\"") } else { cell }).join(separator);
        let title = if has_title { "Synthetic wind, saved 1 May 2024\n\n" } else { "" };
        let text = format!("{title}{}\n", rows.iter().map(line).collect::<Vec<_>>().join("\n")).replace('\n', line_end);
        let text = if is_upper { text.to_uppercase() } else { text };

        let dataset = read(encode(&text, encoding), "--zone Europe/Berlin");
        let expected: Vec<_> = values.iter().enumerate().filter_map(|(t, value)| Some((time(t), (*value)?))).collect();
        prop_assert_eq!(dataset.series[0].site.to_lowercase(), "süd wind");
        prop_assert_eq!(dataset.series[0].points().collect::<Vec<_>>(), expected);
    }
}
