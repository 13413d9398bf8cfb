//! Folders in the layouts of RTS-GMLC and NREL-118.

use headroom_grid::{RestrictionKind, System, UnitState};
use jiff::SignedDuration;

use super::*;

/// As Prescient's users keep one: series beside the tables, other resolutions, and optional columns absent.
pub(super) const RTS: [(&str, &str); 10] = [
    ("bus.csv", "Bus ID,MW Load,Area\n1,30,A\n2,10,A\n3,7,B\nTotal,47,\n"),
    ("branch.csv", "UID,From Bus,To Bus,X,Cont Rating,STE Rating,Tr Ratio\nL1,1,2,0.1,50,60,0\nT1,2,3,0.1,0,0,1.25\n"),
    (
        "gen.csv",
        "GEN UID,Bus ID,Unit Type,PMax MW,PMin MW,Min Down Time Hr,Fuel Price $/MMBTU,Output_pct_0,Output_pct_1,\
         Output_pct_2,HR_avg_0,HR_incr_1,Start Time Hot Hr,Start Time Warm Hr,Start Time Cold Hr,Start Heat Hot MBTU,\
         Start Heat Warm MBTU,Start Heat Cold MBTU,Pump Load MW,Storage Roundtrip Efficiency\n\
         coal,1,STEAM,100,40,4,2,0.4,1,NA,12000,9000,1,3,10,100,200,300,,\n\
         atom,1,NUCLEAR,50,50,48,1,1,,,10000,,9999,9999,9999,9999,0,700,,\n\
         farm,2,WIND,20,0,,,,,,,,,,,,,,,\n\
         cell,3,STORAGE,5,0,,,,,,,,,,,,,,4,81\n",
    ),
    ("storage.csv", "GEN UID,Max Volume GWh,Initial Volume GWh,position\ncell,0.02,0.005,head\ncell,9,9,tail\n"),
    ("reserves.csv", "Reserve Product,Requirement (MW)\nSpin_Up_RA,3\nReg_Up,2\n"),
    ("initial_status.csv", "coal,atom\n-6,24\n0,50\n"),
    ("simulation_objects.csv", "Simulation_Parameters,DAY_AHEAD,REAL_TIME\nPeriod_Resolution,3600,900\n"),
    (
        "timeseries_pointers.csv",
        "Simulation,Category,Object,Parameter,Data File\nDAY_AHEAD,Area,A,MW Load,DA.csv\n\
         REAL_TIME,Area,A,MW Load,.\\RT.csv\nDAY_AHEAD,Generator,farm,PMax MW,DA.csv\n\
         REAL_TIME,Generator,farm,PMax MW,rt.csv\n",
    ),
    ("da.csv", "Year,Month,Day,Period,A,farm\n2020,7,1,1,80,10\n2020,7,1,2,90,12\n"),
    ("rt.csv", "Year,Month,Day,Period,farm,A\n2020,7,1,1,9,81\n2020,7,1,2,8,82\n"),
];

pub(super) const NREL: [(&str, &str); 8] = [
    ("Buses.csv", "Number,Area\n1,R1\n2,R1\n"),
    ("Lines.csv", "Line Name,Bus from ,Bus to,Max Flow (MW),Reactance (p.u.)\nline1,bus001,bus002,600,0.05\n"),
    (
        "gen.csv",
        "type,PrimeMoveType,Generator Name,bus of connection,Max Capacity (MW),Min Stable Level (MW),\
         Heat Rate Base (MMBTU/hr),Heat Rate Inc Band 1 (BTU/kWh),Heat Rate Inc Band 2 (BTU/kWh),\
         Load Point Band 1 (MW),Load Point Band 2 (MW),VO&M Charge (dollar/MWh)\n\
         Thermal ,CT,CT Oil 01,bus002,30,10,5,8000,10000,20,30,2\nHydro,HA,Hydro 01,bus001,70,0,,,,,,\n\
         Hydro,HA,Hydro 36,bus001,9,0,,,,,,\n",
    ),
    ("Hydro/118-hydro.csv", "G,S,Hydro 01,Max Energy Month,1.5,,GWh,M1\nG,S,Hydro 01,Max Capacity,40,,MW,M1\n"),
    ("Hydro/Hydro_nondispatchable.csv", "Generator,Value,Timeslice\nHydro 36,0.5,M1\n"),
    ("Load/partfact.csv", "Bus Name,Region,Load Participation Factor\nbus001,R1,0.25\nbus002,R1,0.75\n"),
    ("Load/DA/LoadR1DA.csv", "DATETIME,value\n1/1/24 23:00,10\n1/1/24 0:00,11\n1/2/24 1:00,12\n"),
    ("Load/RT/LoadR1RT.csv", "DATETIME,value\n1/1/24 23:00,13\n1/1/24 0:00,14\n1/2/24 1:00,15\n"),
];

#[test]
fn an_rts_gmlc_folder_gives_its_system_and_series() {
    let mut dataset = Folder::with(&RTS).read(&[""], "").unwrap();
    let system = dataset.prepare_replay().unwrap();
    assert_eq!(
        outline(&dataset),
        [
            "load_A | Load lead 48h | 2020-07-01 00:00 1h | 80 90",
            "load_A | Load actual | 2020-07-01 00:00 15m | 81 82",
            "farm | Wind lead 48h | 2020-07-01 00:00 1h | 10 12",
            "farm | Wind actual | 2020-07-01 00:00 15m | 9 8",
        ]
    );
    assert_eq!(system.sites[0].buses.iter().map(|part| part.share).collect::<Vec<_>>(), [0.75, 0.25]);
    assert_eq!(system.buses.iter().map(|bus| bus.fixed_load_mw).collect::<Vec<_>>(), [0.0, 0.0, 7.0]);
    assert_eq!((system.lines[0].emergency_limit_mw, system.lines[1].limit_mw), (Some(60.0), None));
    assert_near(system.lines[1].susceptance_mw_per_rad, 800.0);
    let store = &system.storage[0];
    assert_eq!((store.charge_mw, store.max_mwh, store.initial_mwh, store.charge_efficiency), (4.0, 20.0, 5.0, 0.9));
    assert_eq!((system.reserves.len(), &system.reserves[0].zones[..]), (1, &["A".to_owned()][..]));
}

#[test]
fn heat_rates_and_start_heats_become_costs() {
    let system = Folder::with(&RTS).read(&[""], "").unwrap().system.unwrap();
    let ([coal, atom], hours) = (&system.units[..].as_array().unwrap(), SignedDuration::from_hours);
    // 40 MW at 12 MMBtu/MWh and 60 MW more at 9, at $2.
    assert_near(coal.cost.cost_per_h(100.0), 2040.0);
    // Hot and warm both lie within the minimum down time, so warm applies until cold does.
    assert_eq!([4, 9, 10].map(|off| coal.start_cost(hours(off))), [400.0, 400.0, 600.0]);
    assert_eq!(coal.initial, Some(UnitState { on: false, elapsed: hours(6), output_mw: Some(0.0) }));
    assert_eq!((atom.must_run, atom.start_cost(hours(48)), atom.cost.cost_per_h(50.0)), (true, 700.0, 500.0));
}

/// The sample's system after some edits, each a file with its old and new text.
fn edited(edits: &[(&str, &str, &str)]) -> Result<System, ReadError> {
    let folder = Folder::with(&RTS);
    edits.iter().for_each(|(file, old, new)| folder.edit(file, old, new));
    Ok(folder.read(&[""], "")?.system.unwrap())
}

#[test]
fn a_store_may_name_a_generator_only_for_its_bus() {
    let table = "GEN UID,Storage,Max Volume GWh,Rating MVA\ncell,tank,0.02,5\ncoal,battery,0.04,10\n";
    let stores = edited(&[("storage.csv", RTS[3].1, table)]).unwrap().storage;
    let stores: Vec<_> = stores.iter().map(|it| (&*it.name, it.bus, it.discharge_mw, it.max_mwh)).collect();
    assert_eq!(stores, [("cell", 2, 5.0, 20.0), ("battery", 0, 10.0, 40.0)]);
}

#[test]
fn a_site_is_fixed_by_a_floor_unless_that_is_zero() {
    for (floor_mw, curtailable) in [(0, true), (10, false)] {
        let folder = Folder::with(&RTS);
        folder.write("floor.csv", format!("Year,Month,Day,Period,farm\n2020,7,1,1,0\n2020,7,1,2,{floor_mw}\n"));
        folder.edit("timeseries_pointers.csv", "rt.csv\n", "rt.csv\nDAY_AHEAD,Generator,farm,PMin MW,floor.csv\n");
        assert_eq!(folder.read(&[""], "").unwrap().system.unwrap().sites[1].curtailable, curtailable);
    }
}

#[test]
fn the_load_of_an_area_with_one_bus_needs_no_share() {
    let sites = edited(&[("bus.csv", "1,30,A\n2,10,A", "1,30,B\n2,0,A")]).unwrap().sites;
    assert_eq!(sites[0].buses.iter().map(|part| (part.bus, part.share)).collect::<Vec<_>>(), [(1, 1.0)]);
}

#[test]
fn a_heat_rate_with_no_points_is_a_linear_cost() {
    let units = edited(&[("gen.csv", "2,0.4,1,NA,12000,9000", "2,,,,12000,")]).unwrap().units;
    assert_near(units[0].cost.cost_per_h(100.0), 2400.0);
}

#[test]
fn initial_states_go_to_the_unit_of_that_very_name_and_fit_it() {
    let names =
        [("gen.csv", "coal", "1_11"), ("gen.csv", "atom", "11_1"), ("initial_status.csv", "coal,atom", "1_11,11_1")];
    let units = edited(&names).unwrap().units;
    assert_eq!(units.iter().map(|unit| unit.initial.unwrap().on).collect::<Vec<_>>(), [false, true]);
    assert_refused(edited(&[("initial_status.csv", "0,50", "0,500")]), &["line 3, \"atom\": 500 is above"]);
}

#[test]
fn every_fault_in_a_folders_tables_is_reported_at_once() {
    let folder = Folder::with(&RTS);
    folder.edit("gen.csv", "100,40", "100,420");
    folder.edit("gen.csv", "farm,2", "farm,9");
    folder.edit("branch.csv", "0.1,50", "NaN,50");
    let faults = [
        "gen.csv, line 2, \"PMin MW\": 420 is above \"PMax MW\" (100) for unit coal",
        "gen.csv, line 4, \"Bus ID\": there is no bus \"9\"",
        "branch.csv, line 2, \"X\": \"NaN\" is not a number",
    ];
    assert_refused(folder.read(&[""], ""), &faults);
}

#[test]
fn a_folders_missing_or_broken_series_is_refused_with_its_place() {
    for (file, old, new, cause) in [
        ("rt.csv", "8,82", "NaN,82", "rt.csv, line 3, \"farm\": \"NaN\" is not a number"),
        ("rt.csv", "farm", "barn", "rt.csv has no values for \"farm\""),
        ("timeseries_pointers.csv", "rt.csv", "gone.csv", "line 5, \"Data File\": there is no file \"gone.csv\""),
        ("gen.csv", "PMax MW", "Most", "it has no column \"PMax MW\""),
    ] {
        let folder = Folder::with(&RTS);
        folder.edit(file, old, new);
        assert_refused(folder.read(&[""], ""), &[cause]);
    }
    assert_refused(Folder::with(&RTS).read(&["gen.csv"], ""), &["part of a system; pass the folder"]);
}

#[test]
fn an_nrel_118_folder_gives_costs_budgets_derates_and_levels() {
    let mut dataset = Folder::with(&NREL).read(&[""], "").unwrap();
    let system = dataset.prepare_replay().unwrap();
    assert_eq!(outline(&dataset)[1], "Load R1 | Load actual | 2024-01-01 22:00 1h | 13 14 15");
    // 5 + 20 × 8 + 10 × 10 MMBtu of oil at $21, and 30 MWh at $2.
    assert_near(system.units[0].cost.cost_per_h(30.0), 5625.0);
    let budget = system.units[1].energy_budgets[0];
    assert_eq!((budget.energy_mwh, budget.end), (1500.0, utc("2024-02-01T00:00")));
    assert_eq!(system.restrictions[0].kind, RestrictionKind::Derate { limit_mw: 40.0 });
    assert_eq!(dataset.series[3].at(utc("2024-01-31T23:00")), Some(0.5));
}
