//! How the time and memory of reading grow with ten times the rows, on synthetic files.
//!
//! Each reading runs in a process of its own, so that its processor time and peak memory are its own. It needs Linux.

use std::error::Error;
use std::path::{Path, PathBuf};
use std::process::Command;

use std::{env, fs};

use headroom_formats::{ReadOptions, read_dataset};
use jiff::{SignedDuration, Timestamp};

const REPEATS: usize = 3;

/// A form of input: its file's name, its smaller number of rows, and its text for any number.
type Form = (&'static str, usize, fn(usize) -> String);

const FORMS: [Form; 5] = [
    ("wide.csv", 50_000, |rows| {
        let row = |t: usize| format!("{},{}.5,{},{},{}\n", time(t), t % 997, t % 1009, 5000 + t % 613, t % 89);
        format!("time,wind forecast,wind,load,solar\n{}", lines(rows, row))
    }),
    ("long.csv", 50_000, |rows| {
        format!("time,site,wind\n{}", lines(rows, |n| format!("{},farm {},{}\n", time(n / 50), n % 50, n % 97)))
    }),
    ("issues.csv", 50_000, |rows| {
        let row = |n: usize| format!("{},{},{}\n", time(n / 24), time(n / 24 + n % 24), n % 97);
        format!("issued,time,wind\n{}", lines(rows, row))
    }),
    ("case.m", 15_000, |buses| {
        let bus = lines(buses, |n| format!("{n} 1 10 0 0 0 1 1 0 230 1 1.1 0.9;\n"));
        let branch = lines(buses - 1, |n| format!("{n} {} 0 0.1 0 100 0 0 0 0 1;\n", n + 1));
        format!("mpc.baseMVA = 100;\nmpc.bus = [{bus}];\nmpc.gen = [];\nmpc.branch = [{branch}];\n")
    }),
    ("system.toml", 4_000, |units| {
        lines(units, |n| format!("[[unit]]\nname = 'u{n}'\nmax_mw = 100\ncost_per_mwh = {}\n", n % 50))
    }),
];

fn lines(count: usize, line: impl Fn(usize) -> String) -> String {
    (0..count).map(line).collect()
}

fn time(interval: usize) -> String {
    let time = Timestamp::constant(1_600_000_200, 0) + SignedDuration::from_mins(5 * interval as i64);
    time.strftime("%d/%m/%Y %H:%M").to_string()
}

fn peak_mib() -> f64 {
    let status = fs::read_to_string("/proc/self/status").unwrap_or_default();
    let kib = status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.trim_end_matches("kB").trim().parse().ok());
    kib.unwrap_or(f64::NAN) / 1024.0
}

/// The processor time of all this process's threads, which other work on the machine does not add to.
fn cpu_seconds() -> f64 {
    // The scheduler's count for a thread is brought up to date when it stops running.
    std::thread::sleep(std::time::Duration::from_millis(1));
    let nanoseconds = |thread: fs::DirEntry| {
        fs::read_to_string(thread.path().join("schedstat")).ok()?.split(' ').next()?.parse::<f64>().ok()
    };
    fs::read_dir("/proc/self/task").map_or(f64::NAN, |threads| threads.flatten().filter_map(nanoseconds).sum()) / 1e9
}

/// The least seconds and MiB that reading the file took.
fn measure(path: &Path) -> Result<[f64; 2], Box<dyn Error>> {
    let mut least = [f64::NAN; 2];
    for _ in 0..REPEATS {
        let output = Command::new(env::current_exe()?).arg("--read").arg(path).output()?;
        let figures: [Option<f64>; 2] = serde_json::from_slice(&output.stdout)
            .map_err(|_| format!("reading failed: {}", String::from_utf8_lossy(&output.stderr)))?;
        least = [0, 1].map(|at| least[at].min(figures[at].unwrap_or(f64::NAN)));
    }
    Ok(least)
}

fn main() -> Result<(), Box<dyn Error>> {
    if let Some(path) = env::args_os().skip_while(|argument| argument != "--read").nth(1) {
        let (began, idle_mib) = (cpu_seconds(), peak_mib());
        let _dataset = read_dataset(&[PathBuf::from(path)], None, &ReadOptions::default())?;
        println!("{}", serde_json::json!([cpu_seconds() - began, peak_mib() - idle_mib]));
        return Ok(());
    }
    let folder = tempfile::tempdir()?;
    println!("{:12} {:>8} {:>8} {:>6} {:>11} {:>13}", "form", "rows", "seconds", "MiB", "time ratio", "memory ratio");
    for (name, rows, text) in FORMS {
        let path = folder.path().join(name);
        let [small, large] = [rows, 10 * rows].map(|rows| {
            fs::write(&path, text(rows))?;
            measure(&path)
        });
        let ([seconds, mib], [few_seconds, few_mib]) = (large?, small?);
        let (time_ratio, memory_ratio) = (seconds / few_seconds, mib / few_mib);
        println!("{name:12} {:8} {seconds:8.3} {mib:6.0} {time_ratio:11.1} {memory_ratio:13.1}", 10 * rows);
    }
    Ok(())
}
