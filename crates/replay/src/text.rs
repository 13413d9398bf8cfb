//! Results as people read them in a terminal.

use std::collections::HashSet;
use std::fmt;
use std::path::Path;

use headroom_report::text::{clock_time, columns, dollars, grouped, percent, printable};

use crate::compare::Comparison;
use crate::summary::{Summary, Totals};

/// How many notes the text lists, and how long each may be. `summary.json` has them all.
const LISTED_NOTES: usize = 4;
const NOTE_CHARACTERS: usize = 160;

/// The totals of each run, one column a run.
fn totals(runs: &[Summary]) -> String {
    let row = |label: &str, cell: &dyn Fn(&Totals) -> String| {
        [label.to_owned()].into_iter().chain(runs.iter().map(|run| cell(&run.totals))).collect::<Vec<_>>()
    };
    let energy = |label, mwh: fn(&Totals) -> f64| row(label, &|it| format!("{} MWh", grouped(mwh(it), 1)));
    let mut rows = vec![[String::new()].into_iter().chain(runs.iter().map(|run| run.policy.to_string())).collect()];
    rows.push(row("Realised cost", &|it| dollars(it.realised_cost)));
    for (part, (cause, _)) in Totals::default().costs.parts().into_iter().enumerate() {
        if runs.iter().any(|run| run.totals.costs.parts()[part].1.abs() >= 0.5) {
            rows.push(row(&format!("  {cause}"), &|it| dollars(it.costs.parts()[part].1)));
        }
    }
    rows.extend([
        row("Production cost", &|it| dollars(it.production_cost)),
        energy("Load", |it| it.load_mwh),
        energy("Unserved", |it| it.unserved_mwh),
        energy("Spilled", |it| it.spilled_mwh),
        energy("Overload", |it| it.overload_mwh),
        row("Starts", &|it| it.starts.to_string()),
    ]);
    let if_any = |shown: Vec<String>, amount: fn(&Totals) -> f64| {
        runs.iter().any(|run| amount(&run.totals) > 0.005).then_some(shown)
    };
    let spells = |it: &Totals| format!("{} h in {}", grouped(it.loss_of_load_hours, 2), it.loss_of_load_events);
    let occasional = [
        if_any(row("CO2", &|it| format!("{} t", grouped(it.co2_t, 1))), |it| it.co2_t),
        if_any(energy("Imports less exports", |it| it.ties_mwh), |it| it.ties_mwh.abs()),
        if_any(row("Loss of load, in spells", &spells), |it| it.loss_of_load_hours),
        if_any(energy("Reserve products unmet", |it| it.reserve_shortfall_mwh), |it| it.reserve_shortfall_mwh),
        if_any(energy("Policy's margin unmet", |it| it.margin_shortfall_mwh), |it| it.margin_shortfall_mwh),
        if_any(row("Trips", &|it| it.trips.to_string()), |it| it.trips as f64),
        if_any(row("Failed starts", &|it| it.failed_starts.to_string()), |it| it.failed_starts as f64),
    ];
    rows.extend(occasional.into_iter().flatten());
    rows.extend([
        row("Degraded intervals", &|it| it.degraded_intervals.to_string()),
        row("Checker violations", &|it| it.violations.to_string()),
    ]);
    columns(rows)
}

impl Summary {
    fn heading(&self) -> String {
        let zone = self.settings.time_zone();
        let (start, end) = (clock_time(self.start, &zone), clock_time(self.end, &zone));
        format!("{}: {} intervals from {start} to {end}", printable(&self.system), self.totals.intervals)
    }

    fn risk_table(&self) -> String {
        let heading = [&format!("Room that ran out under {}", self.policy), "promised", "observed", "trials"];
        let rows = self.risk.iter().map(|record| {
            let label = format!("  {}, {}", record.stage.replace('_', "-"), record.event.replace('_', " "));
            vec![
                label,
                record.promised.map_or("-".into(), percent),
                percent(record.observed),
                record.trials.to_string(),
            ]
        });
        columns([heading.map(String::from).to_vec()].into_iter().chain(rows))
    }

    fn time_table(&self) -> String {
        let heading =
            [&format!("Took {:.1} s", self.elapsed_s), "solves", "in all", "queries", "longest", "largest gap"];
        let rows = self.stages.iter().map(|(stage, it)| {
            let mut row = vec![format!("  {}", stage.replace('_', "-")), it.solves.to_string()];
            row.extend([it.total_s, it.query_s, it.longest_s].map(|seconds| format!("{seconds:.2} s")));
            row.push(percent(it.largest_gap));
            row
        });
        columns([heading.map(String::from).to_vec()].into_iter().chain(rows))
    }

    /// What qualifies the figures, a sentence each, the weightiest first.
    fn caveats(&self) -> Vec<String> {
        let (mut caveats, zone) = (Vec::new(), self.settings.time_zone());
        if let count @ 1.. = self.totals.time_limited_intervals {
            caveats
                .push(format!("A time limit cut {} short in {count} intervals, so a rerun may differ.", self.policy));
        }
        if let Some(gap) = self.gaps.first() {
            let (site, start, end) = (&gap.site, clock_time(gap.start, &zone), clock_time(gap.end, &zone));
            let others =
                if self.gaps.len() > 1 { format!(" It is one of {} gaps.", self.gaps.len()) } else { "".into() };
            caveats.push(format!(
                "{site:?} has no actuals from {start} to {end}, so the plant ran on its last value.{others}"
            ));
        }
        // A note that names a file tells only how that file was read.
        let is_of_a_file = |note: &&String| {
            note.split_once(": ")
                .is_some_and(|(lead, _)| lead.ends_with(" files") || Path::new(lead).extension().is_some())
        };
        let (of_files, others): (Vec<_>, Vec<_>) = self.notes.iter().partition(is_of_a_file);
        caveats.extend(others.into_iter().chain(of_files).cloned());
        caveats
    }

    fn settlement_table(&self) -> String {
        let paid = self.totals.settlement;
        let rows = [
            ("Load's payments", paid.load_payments),
            ("  day-ahead revenue", paid.day_ahead_revenue),
            ("  real-time revenue", paid.real_time_revenue),
            ("  reserve revenue", paid.reserve_revenue),
            ("  make-whole payments", paid.make_whole_payments),
            ("  congestion rent", paid.congestion_rent),
        ];
        columns(rows.map(|(label, amount)| vec![label.into(), dollars(amount)]))
    }
}

/// The first few caveats, a short line each, and a count of the rest.
fn write_notes(f: &mut fmt::Formatter<'_>, runs: &[Summary]) -> fmt::Result {
    let mut seen = HashSet::new();
    let caveats: Vec<String> = runs.iter().flat_map(Summary::caveats).filter(|it| seen.insert(it.clone())).collect();
    seen.extend(runs.iter().flat_map(|run| &run.defaults).cloned());
    if !seen.is_empty() {
        write!(f, "\n\nNotes")?;
    }
    for caveat in caveats.iter().take(LISTED_NOTES) {
        write!(f, "\n - {}", shortened(&printable(caveat)))?;
    }
    match seen.len() - caveats.len().min(LISTED_NOTES) {
        0 => Ok(()),
        unlisted => write!(f, "\n - {unlisted} more notes and defaults are in summary.json, which --json prints."),
    }
}

/// A note cut at a word, if it is longer than two lines of a terminal.
fn shortened(note: &str) -> String {
    let Some((limit, _)) = note.char_indices().nth(NOTE_CHARACTERS) else { return note.into() };
    format!("{} …", note[..limit].rsplit_once(' ').map_or(&note[..limit], |(words, _)| words))
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (runs, cost) = (std::slice::from_ref(self), dollars(self.totals.realised_cost));
        let until = if self.interrupted { " until it was interrupted" } else { "" };
        writeln!(f, "The run cost {cost} under {}{until}.\n{}", self.policy, self.heading())?;
        write!(f, "\n{}\n\n{}", totals(runs), self.settlement_table())?;
        if !self.risk.is_empty() {
            write!(f, "\n\n{}", self.risk_table())?;
        }
        write!(f, "\n\n{}", self.time_table())?;
        write_notes(f, runs)
    }
}

impl Comparison {
    fn write_finding(&self, f: &mut fmt::Formatter<'_>, base: &Summary, run: &Summary) -> fmt::Result {
        let saving = base.totals.realised_cost - run.totals.realised_cost;
        let share = percent(saving.abs() / base.totals.realised_cost.abs().max(1.0));
        let way = if saving < 0.0 { "more" } else { "less" };
        write!(f, "{} cost {} ({share}) {way} than {}.", run.policy, dollars(saving.abs()), base.policy)?;
        if let Some(closed) = self.gap_closed.get(&run.policy.to_string()) {
            write!(f, " It closed {:.0}% of the gap from fixed to foresight.", 100.0 * closed)?;
        }
        writeln!(f)
    }
}

impl fmt::Display for Comparison {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some((base, others)) = self.policies.split_first() else { return Ok(()) };
        if self.interrupted {
            for Summary { policy, totals, .. } in &self.policies {
                writeln!(f, "{policy} cost {} over {} intervals.", dollars(totals.realised_cost), totals.intervals)?;
            }
            return write!(f, "The comparison was interrupted, so these costs cannot be compared.");
        }
        others.iter().try_for_each(|run| self.write_finding(f, base, run))?;
        write!(f, "{}\n\n{}", base.heading(), totals(&self.policies))?;
        write_notes(f, &self.policies)
    }
}
