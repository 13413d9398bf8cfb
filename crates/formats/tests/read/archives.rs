//! Tables in zip files.

use std::io::{Cursor, Write};

use super::*;

const MORNING: &[u8] = b"time,MW\n2024-01-01 00:00,1\n2024-01-01 01:00,2\n";
const LATER: &[u8] = b"time,MW\n2024-01-01 02:00,3\n2024-01-01 03:00,4\n";

pub(super) fn zip(files: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, content) in files {
        archive.start_file(*name, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(content).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

#[test]
fn an_archive_reads_as_its_folder_would_with_the_archives_and_workbooks_in_it() {
    let inner = zip(&[("wind_2024.csv", LATER)]);
    let junk: &[u8] = b"\0\x05\x16";
    let outer = zip(&[
        ("a/wind.csv", MORNING),
        ("b.zip", &inner),
        ("c.xlsx", &tables::workbook()),
        ("__MACOSX/._a.csv", junk),
        ("terms.pdf", junk),
    ]);
    let dataset = read(outer, "");
    let gap = "_ ".repeat(19);
    assert_eq!(
        outline(&dataset),
        [format!("wind | Wind actual | 2024-01-01 00:00 1h | 1 2 3 4 {gap}3.125 4.125 5.125")]
    );
    assert_noted(&dataset, "not tables are left out: terms.pdf");
}

#[test]
fn a_fault_in_an_archive_names_the_file_within() {
    assert_refused(
        try_read(zip(&[("in/wind.csv", &[MORNING, b"2024-01-01 02:00,x\n"].concat())]), ""),
        &["export.csv/in/wind.csv, line 4"],
    );
    assert_refused(try_read(zip(&[("bus.csv", b"a"), ("gen.csv", b"a")]), ""), &["unpack it"]);
    assert_refused(try_read(&zip(&[("wind.csv", MORNING)])[..50], ""), &["damaged"]);
}

#[test]
fn an_archive_past_a_limit_is_refused_unread() {
    let nested =
        (0..9).fold(MORNING.to_vec(), |inner, depth| zip(&[(if depth == 0 { "a.csv" } else { "a.zip" }, &inner)]));
    assert_refused(try_read(nested, ""), &["8 archives in each other"]);
    // The unpacked size stands 24 bytes into the entry's record in the directory.
    let mut huge = zip(&[("wind.csv", MORNING)]);
    let record = huge.windows(4).position(|bytes| bytes == b"PK\x01\x02").unwrap();
    huge[record + 24..record + 28].copy_from_slice(&(2_u32 << 30).to_le_bytes());
    assert_refused(try_read(huge, ""), &["once unpacked", "limit of 1024 MiB"]);
}
