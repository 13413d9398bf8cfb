//! System files that take their assets from tables, and that change whole groups.

use headroom_grid::{System, Technology};

use super::*;

pub(super) const MODEL: [(&str, &str); 4] = [
    (
        "system.toml",
        "table = [\n{ of = 'unit', file = 'units.csv', columns = { Pmax = 'max_mw' }, ignore_columns = ['Owner'] },\n\
         { of = 'bus', file = 'buses.csv' },\n{ of = 'line', file = 'lines.csv' },\n]\n\
         unit = [{ name = 'coal', min_mw = 50 }]\n",
    ),
    (
        "units.csv",
        "Our fleet\nName;Bus;Pmax;Min (MW);Cost per MWh;Technology;Min up;Must run;Count;Cost points;Owner\n\
         coal;1;1.200,5;40;19,5;Steam;8h;yes;;;us\ngas;2;60;;;Combined cycle;;0;2;\"[[10, 500], [60, 2600]]\";them\n",
    ),
    ("buses.csv", "name,zone,fixed_load_mw\n1.0,east,\n2,west,70\n"),
    ("lines.csv", "name,from,to,reactance_pu,limit_mw\na,1,2,0.1,inf\n"),
];

fn system(folder: &Folder, name: &str) -> Result<System, ReadError> {
    Ok(folder.read(&[name], "")?.system.unwrap())
}

#[test]
fn tables_give_the_same_system_as_entries_written_out() {
    let written = "name = 'system'\nbus = [{ name = 1, zone = 'east' }, { name = 2, zone = 'west', fixed_load_mw = 70 }]\n\
        line = [{ name = 'a', from = 1, to = 2, reactance_pu = 0.1 }]\nunit = [\n\
        { name = 'coal', bus = 1, max_mw = 1200.5, min_mw = 50, cost_per_mwh = 19.5, technology = 'steam', min_up = '8h', must_run = true },\n\
        { name = 'gas', count = 2, bus = 2, max_mw = 60, technology = 'combined_cycle', cost_points = [[10, 500], [60, 2600]] },\n]\n";
    let folder = Folder::with(&MODEL);
    folder.write("written.toml", written);
    assert_eq!(system(&folder, "system.toml").unwrap(), system(&folder, "written.toml").unwrap());
}

#[test]
fn a_fault_in_a_table_names_its_file_line_and_heading() {
    for (file, old, new, cause) in [
        (
            "units.csv",
            ";60;",
            ";sixty;",
            "units.csv, line 4, \"Pmax\": invalid type: string \"sixty\", expected a number",
        ),
        ("units.csv", "8h", "8", "units.csv, line 3, \"Min up\": \"8\" is not a length of time"),
        ("units.csv", "gas;2", "gas;9", "units.csv, line 4, \"Bus\": there is no bus \"9\""),
        ("units.csv", "Must run", "Colour", "units.csv, line 2, \"Colour\": \"Colour\" is no key"),
        ("units.csv", "19,5", "", "units.csv, line 3: this unit needs cost_per_mwh"),
        ("buses.csv", "2,west", "1,west", "buses.csv, line 3, \"name\": another bus"),
        ("system.toml", "min_mw = 50", "min_mw = 5000", "system.toml, line 6, \"min_mw\""),
        ("system.toml", "of = 'bus', ", "", "system.toml, line 3: this table needs of and file"),
    ] {
        let folder = Folder::with(&MODEL);
        folder.edit(file, old, new);
        assert_refused(system(&folder, "system.toml"), &[cause]);
    }
}

#[test]
fn a_worksheet_is_a_table_once_it_is_chosen() {
    let table = "[[table]]\nof = 'bus'\nfile = 'book.xlsx'\ncolumns = { When = 'name', Wind = 'fixed_load_mw' }\n";
    let folder = Folder::with(&[("all.toml", table), ("one.toml", &format!("{table}sheet = 'Data'"))]);
    folder.write("book.xlsx", tables::workbook());
    assert_refused(system(&folder, "all.toml"), &["give sheet to choose one of About, Data"]);
    let loads_mw: Vec<_> = system(&folder, "one.toml").unwrap().buses.iter().map(|bus| bus.fixed_load_mw).collect();
    assert_eq!(loads_mw, [3.125, 4.125, 5.125]);
}

#[test]
fn an_entry_changes_grows_or_removes_a_whole_group_of_the_file_that_it_extends() {
    let changed = |changes: &str| {
        let folder = Folder::with(&MODEL);
        folder.write("top.toml", format!("extends = 'system.toml'\n{changes}"));
        let units = system(&folder, "top.toml").unwrap().units;
        assert!(units[1..].iter().all(|unit| unit.technology == Technology::CombinedCycle));
        units[1..].iter().map(|unit| format!("{} {}", unit.name, unit.min_mw)).collect::<Vec<_>>()
    };
    assert_eq!(
        changed("unit = [{ name = 'gas_2', min_mw = 30 }, { name = 'gas', min_mw = 20 }]"),
        ["gas_1 20", "gas_2 30"]
    );
    assert_eq!(changed("unit = [{ name = 'gas', count = 3 }]"), ["gas_1 0", "gas_2 0", "gas_3 0"]);
    assert!(changed("remove.units = ['gas']").is_empty());
}
