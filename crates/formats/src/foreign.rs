//! Formats that users are known to have and that are not read. Each is refused by name, with a way forward.

use std::path::Path;

use crate::{Fault, source};

/// What a format is called, and what to do about it.
#[derive(Clone, Copy)]
pub(crate) struct Format(&'static str, &'static str);

const AS_CASE: &str = "export it as a MATPOWER or PSS/E RAW case";
const AS_TABLES: &str = "write its buses, lines and units as the tables of a system file, and its series as CSV";
const FROM_PYPSA: &str = "convert a PyPSA network with from_pypsa, in the Python package headroom";
const AS_CSV: &str = "download or export it as CSV";
pub(crate) const PYPSA: Format = Format("a PyPSA network", FROM_PYPSA);

const BY_FIRST_BYTES: [(&[u8], Format); 9] = [
    (b"\x89HDF\r\n", Format("an HDF5 or netCDF file, such as PyPSA writes", FROM_PYPSA)),
    (b"CDF\x01", Format("a netCDF file", AS_CSV)),
    (b"CDF\x02", Format("a netCDF file", AS_CSV)),
    (b"PAR1\x15", Format("a Parquet file", AS_CSV)),
    (b"ARROW1\0", Format("an Arrow file", AS_CSV)),
    (b"SQLite format 3\0", Format("an SQLite database", AS_CSV)),
    (b"%PDF-", Format("a PDF document", AS_CSV)),
    (b"MATLAB 5.0 MAT", Format("a MATLAB .mat file", "in MATPOWER, savecase writes it as a .m file")),
    (b"FuP_pHySPCD", Format("a PSS/E saved case", "save it as RAW")),
];

const BY_EXTENSION: [(&str, Format); 8] = [
    ("sav", Format("a PSS/E or PSLF saved case", "save it as RAW")),
    ("pwb", Format("a PowerWorld case", AS_CASE)),
    ("aux", Format("a PowerWorld auxiliary file", AS_CASE)),
    ("epc", Format("a PSLF case", AS_CASE)),
    ("pfd", Format("a PowerFactory project", AS_CASE)),
    ("dgs", Format("a PowerFactory DGS export", AS_CASE)),
    ("uct", Format("a UCTE case", AS_CASE)),
    ("dss", Format("an OpenDSS circuit", AS_TABLES)),
];

/// By a mark near the start of a file of markup. The last fits any.
const BY_MARKUP: [(&str, Format); 7] = [
    ("iec.ch/TC57", Format("a CIM or CGMES model", AS_CASE)),
    ("MasterDataSet", Format("a PLEXOS model", AS_TABLES)),
    ("powsybl.org", Format("a PowSyBl network", AS_CASE)),
    ("_MarketDocument", Format("an XML document of ENTSO-E's", AS_CSV)),
    ("IMO.com", Format("an XML report of IESO's", AS_CSV)),
    ("<html", Format("a web page", AS_CSV)),
    ("<?xml", Format("an XML document", AS_CSV)),
];

/// By the keys at the top of a JSON file.
const BY_JSON_KEYS: [(&[&str], Format); 6] = [
    (&["Parameters", "Buses"], Format("a UnitCommitment.jl instance", "convert it to PGLib-UC's format")),
    (&["_module", "_object"], Format("a pandapower network", AS_CASE)),
    (&["bus", "gen", "branch"], Format("a PowerModels network", AS_CASE)),
    (&["elements", "system"], Format("an Egret model", "write it as an RTS-GMLC folder, or a PGLib-UC case")),
    (&["data", "data_format_version"], Format("a PowerSystems.jl system", AS_CASE)),
    (&["network"], Format("a PSS/E RAWX case", "save it as RAW")),
];

pub(crate) fn refusal(path: &Path, Format(name, remedy): Format) -> Fault {
    Fault::in_file(path, format!("it is {name}, which is not read; {remedy}"))
}

/// Refuses a file that its name or first bytes show to be of such a format.
pub(crate) fn check(path: &Path, bytes: &[u8]) -> Result<(), Fault> {
    let extension = path.extension().unwrap_or_default();
    let head = String::from_utf8_lossy(&bytes[..bytes.len().min(2048)]);
    let is_markup = head.trim_start_matches(['\u{feff}', ' ', '\r', '\n']).starts_with('<');
    let found = (BY_FIRST_BYTES.iter().find(|(magic, _)| bytes.starts_with(magic)).map(|known| known.1))
        .or(BY_EXTENSION.iter().find(|(known, _)| extension.eq_ignore_ascii_case(known)).map(|known| known.1))
        .or(BY_MARKUP.iter().find(|(mark, _)| is_markup && head.contains(mark)).map(|known| known.1))
        .or(head.contains("BUS DATA FOLLOWS").then_some(Format("a case in the IEEE common data format", AS_CASE)));
    // PyPSA's weights of its times would pass for series.
    if let Some(folder) = path.parent().filter(|_| path.ends_with("snapshots.csv")) {
        check_folder(folder)?;
    }
    found.map_or(Ok(()), |format| Err(refusal(path, format)))
}

pub(crate) fn json_format(value: &serde_json::Value) -> Option<Format> {
    let has = |key: &&str| value.get(key).is_some();
    BY_JSON_KEYS.iter().find(|(keys, _)| keys.iter().all(has) && !has(&"time_periods")).map(|known| known.1)
}

/// Whether a folder or archive that has the files for which `has` is true holds a PyPSA network.
pub(crate) fn is_pypsa(has: impl Fn(&str) -> bool) -> bool {
    has("buses.csv") && (has("network.csv") || has("snapshots.csv"))
}

pub(crate) fn check_folder(folder: &Path) -> Result<(), Fault> {
    if is_pypsa(|name| source::locate(folder, name).is_some()) { Err(refusal(folder, PYPSA)) } else { Ok(()) }
}
