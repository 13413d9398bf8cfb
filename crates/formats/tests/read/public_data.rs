//! The publishers' own files, from the folder that `HEADROOM_DATA` names.

use headroom_formats::read_case;
use headroom_grid::Quantity;

use super::*;

pub(super) fn data_dir() -> Option<PathBuf> {
    let folder = std::env::var_os("HEADROOM_DATA").filter(|folder| !folder.is_empty());
    if folder.is_none() {
        println!("SKIPPED: {} needs HEADROOM_DATA", std::thread::current().name().unwrap_or("a test"));
    }
    folder.map(PathBuf::from)
}

fn open(paths: &[PathBuf]) -> Dataset {
    read_dataset(paths, None, &options("")).map_err(|error| error.to_string()).unwrap()
}

#[test]
fn rts_gmlcs_units_agree_with_pglib_ucs_own_conversion_of_them() {
    let Some(data) = data_dir() else { return };
    let dataset = open(&[data.join("rts-gmlc")]);
    let system = dataset.system.as_ref().unwrap();
    let counts =
        [system.buses.len(), system.lines.len(), system.units.len(), system.storage.len(), system.reserves.len()];
    assert_eq!(counts, [73, 120, 73, 1, 3]);
    assert_eq!(system.sites.iter().filter(|site| site.curtailable).count(), 4 + 25 + 1);
    assert_noted(&dataset, "solar sites the actuals only follow the forecast");
    assert!(!dataset.notes.iter().any(|note| note.contains("wind sites")));
    for theirs in read_case(&data.join("pglib-uc/rts_gmlc_2020-07-06.json")).unwrap().system.units {
        let ours = system.units.iter().find(|unit| unit.name == theirs.name).unwrap();
        // Their copy gives the nuclear unit an incremental heat rate, which NREL's sets to zero.
        for output_mw in [theirs.min_mw, if ours.must_run { theirs.min_mw } else { theirs.max_mw }] {
            let ratio = ours.cost.cost_per_h(output_mw) / theirs.cost.cost_per_h(output_mw);
            assert!((ratio - 1.0).abs() < 1e-3, "{} costs {ratio} times theirs", ours.name);
        }
        let coldest = theirs.start_costs.last().unwrap();
        assert!((ours.start_cost(coldest.after) - coldest.cost).abs() < 0.01, "{}", ours.name);
    }
}

#[test]
fn rts_gmlcs_failure_rates_are_read_and_its_battery_holds_no_spinning_reserve() {
    let Some(data) = data_dir() else { return };
    let system = open(&[data.join("rts-gmlc")]).system.unwrap();
    let hours = |name: &str| {
        let (_, it) = system.reliabilities().find(|&(asset, _)| system.name_of(asset) == name)?;
        Some((it.mttf.as_hours(), it.mttr?.as_hours()))
    };
    // The link fails 0.22 times a year, and the battery's row has zeros.
    let expected = [Some((1100, 150)), Some((450, 50)), Some((39_818, 10)), None];
    assert_eq!(["121_NUCLEAR_1", "101_CT_1", "DC1", "313_STORAGE_1"].map(hours), expected);
    assert!(system.units.iter().all(|unit| unit.reliability.is_some()));
    assert!(system.reserves.iter().all(|product| product.excluded_storage == [0]));
}

#[test]
fn nrel_118_is_a_whole_system_whose_series_line_up() {
    let Some(data) = data_dir() else { return };
    let mut dataset = open(&[data.join("nrel118")]);
    let system = dataset.prepare_replay().unwrap();
    let sites = |quantity| system.sites.iter().filter(|site| site.quantity == quantity).count();
    assert_eq!(
        (system.buses.len(), system.lines.len(), sites(Quantity::Wind), sites(Quantity::Solar)),
        (118, 186, 17, 75)
    );
    assert_eq!(system.units.len() + system.sites.len() - sites(Quantity::Load), 327);
    for series in &dataset.series {
        let leap_day = [(utc("2024-02-29T00:00"), utc("2024-03-01T00:00"))];
        assert_eq!(series.span().start, utc("2024-01-01T00:00"), "{}", series.site);
        assert_eq!(series.gaps(), leap_day[..usize::from(series.quantity != Quantity::Hydro)], "{}", series.site);
    }
}

#[test]
fn bpas_half_years_join_into_a_year_with_one_gap() {
    let Some(data) = data_dir() else { return };
    let dataset = open(&["2016", "2015_2"].map(|part| data.join(format!("bpa/WindGenTotalLoadYTD_{part}.csv"))));
    assert_eq!((dataset.series[1].span().periods, dataset.series[1].gaps().len()), (366 * 288, 1));
}

#[test]
fn every_file_of_series_and_every_case_reads_alone() {
    let Some(data) = data_dir() else { return };
    let folders = ["bpa", "eirgrid", "nrel118/Load/DA", "nrel118/Solar/RT", "nrel118/Wind/DA", "nrel118/Hydro"];
    let rts = ["CSP", "Load", "WIND", "Reserves"].map(|name| data.join("rts-gmlc/timeseries_data_files").join(name));
    let files = |folder: PathBuf| fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    for file in folders.map(|name| data.join(name)).into_iter().chain(rts).flat_map(files) {
        let is_monthly = file.ends_with("118-hydro.csv") || file.ends_with("Hydro_nondispatchable.csv");
        let is_reserve = file.parent().unwrap().ends_with("Reserves");
        if !is_monthly {
            let series = open(std::slice::from_ref(&file)).series;
            assert_eq!(series[0].quantity == Quantity::Other, is_reserve, "{}", file.display());
        }
    }
    for file in ["matpower", "pglib-uc"].map(|name| data.join(name)).into_iter().flat_map(files) {
        assert_eq!(read_case(&file).is_ok(), !file.ends_with("LICENSE"), "{}", file.display());
    }
}
