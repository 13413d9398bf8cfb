//! PSS/E RAW cases.

use headroom_formats::read_case;
use headroom_grid::{Network, System};

use super::*;

/// One synthetic network, as a version writes it.
pub(super) fn raw_case(version: u8) -> String {
    let since = |first: u8, text: &str| if version >= first { text.to_owned() } else { String::new() };
    let (name, more_ratings, node) = (since(34, "'a, b/c',"), since(34, &"0,".repeat(9)), since(35, "0,"));
    let preamble = since(34, "GENERAL, THRSHZ=0.0001\nRATING, 1, \"RATE1\", \"NORMAL\"\n0 / END OF SYSTEM-WIDE DATA\n");
    let switches = since(34, "1,4,'1',0.0001,0,0,0,0,0,0,0,0,0,0,0,0,0\n0 / END OF SYSTEM SWITCHING DEVICE DATA\n");
    let fields = since(34, "@!IC,SBASE,REV\n");
    format!(
        "{fields}0, 100.0, {version}, 0, 1, 60.0 / synthetic\nA title\n\n{preamble}\
         1,'ONE',230,3,1\n2 'TWO' 230 1 2\n3,'THREE',115\n4,'FOUR',13.8,2\n5,'FIVE',230,4\n0 / END OF BUS DATA\n\
         2,'1',1,,,50,10,3,0,2,0\n2,'2',0,,,99\n3,'1',1,,,20\n0\n3,'1',1,1.5,30\n0\n\
         1,'G1',0,0,9,-9,1,0,{node}100,0,1,0,0,1,1,100,200,20\n4,'1',0,0,9,-9,1,0,{node}100,0,1,0,0,1,0,100,50,0\n0\n\
         1,-2,'1',0.01,0.1,0,{name}100,110,120,{more_ratings}0,0,0,0,1\n\
         1,2,'2',0.01,0.1,0,{name}0,0,0,{more_ratings}0,0,0,0,0\n2,5,'1',0,0.1\n0\n{switches}\
         2,3,0,'T',2,2,1,0,0,2,'',1\n0,0.1,50\n241.5,0,30,80\n115,0\n\
         1,3,4,'1',1,3,1,0,0,2,'',1\n3e6,0.05,100,0,0.06,100,0,0.08,100\n1,0,0,70\n1,0,0,60\n0.8,0,0,50\n0\n\
         1,1,0,10,'AREA'\n0\n'DC 1',1,25,100,500\n1,2,90,5\n3,2,90,15\n0\n\
         'VSC',1,1\n2,1,1,150,1,0,0,0,45\n3,2,1,30,1,0,0,0,0\n0\nQ\n"
    )
}

fn system(text: &str) -> Result<System, ReadError> {
    Ok(try_read(text, "")?.system.unwrap())
}

#[test]
fn each_version_gives_the_network_that_was_worked_out_by_hand() {
    for version in [33, 34, 35] {
        let system = system(&raw_case(version)).unwrap();
        let buses: Vec<_> = system.buses.iter().map(|bus| (&*bus.name, &*bus.zone, bus.fixed_load_mw)).collect();
        assert_eq!(
            buses,
            [("1", "1", 0.0), ("2", "2", 55.0), ("3", "1", 21.5), ("4", "1", 0.0), ("star 1-3-4", "1", 0.0)]
        );
        let units: Vec<_> = system.units.iter().map(|unit| (&*unit.name, unit.min_mw, unit.max_mw)).collect();
        assert_eq!(units, [("1_G1", 20.0, 200.0)]);
        // The transformer has 0.2 on the system's base and a tap of 1.05. The pairs of windings have 0.04, 0.06 and 0.08.
        let expected = [
            ("1-2", 0, 1, 0.1, 100.0),
            ("2-3#T", 1, 2, 0.21, 80.0),
            ("1-3-4 winding 1", 0, 4, 0.03, 70.0),
            ("1-3-4 winding 2", 2, 4, 0.01, 60.0),
            ("1-3-4 winding 3", 3, 4, 0.05 * 0.8, 50.0),
        ];
        assert_eq!(system.lines.len(), expected.len());
        for (line, (name, from, to, reactance_pu, limit_mw)) in system.lines.iter().zip(expected) {
            assert_eq!((&*line.name, line.from, line.to, line.limit_mw), (name, from, to, Some(limit_mw)));
            assert_near(line.susceptance_mw_per_rad, 100.0 / reactance_pu);
        }
        assert_eq!(
            (system.lines[0].emergency_limit_mw, system.lines[1].max_shift_rad),
            (Some(120.0), 30_f64.to_radians())
        );
        // 100 MW at 500 kV is 200 A, which loses 1 MW in 25 ohms.
        let links: Vec<_> =
            system.links.iter().map(|it| (&*it.name, it.to, it.min_mw, it.max_mw, it.loss_share)).collect();
        assert_eq!(links, [("DC 1", 2, 0.0, 100.0, 0.01), ("VSC", 2, -45.0, 45.0, 0.0)]);
    }
}

#[test]
fn a_status_may_take_one_winding_out() {
    for (status, out) in [(2, "winding 2"), (3, "winding 3"), (4, "winding 1")] {
        let lines = system(&raw_case(33).replace("'',1\n3e6", &format!("'',{status}\n3e6"))).unwrap().lines;
        assert!(lines.len() == 4 && lines.iter().all(|line| !line.name.ends_with(out)), "{status}");
    }
}

#[test]
fn a_damaged_case_is_refused_at_its_line_and_field() {
    let case = raw_case(33);
    assert_refused(system(&case.replace("1,-2,", "1,-7,")), &["line 19, \"J\": there is no bus 7"]);
    assert_refused(system(&case.replace(",,,20", ",,,2O")), &["line 12, \"PL\": \"2O\" is not a number"]);
    assert_refused(system(&case.replace("'THREE',115", "'THREE'")), &["\"WINDV\"", "BASKV of bus 3"]);
    assert_refused(system(&case[..case.find("115,0").unwrap()]), &["cut short"]);
}

#[test]
fn a_case_is_solved_through_a_system_file_that_gives_it_costs() {
    let folder =
        Folder::with(&[("case.raw", &raw_case(35)), ("s.toml", "extends = 'case.raw'\nevery_unit.cost_per_mwh = 20")]);
    assert_refused(read_case(&folder.path("case.raw")), &["has no costs", "system file"]);
    assert_eq!(read_case(&folder.path("s.toml")).unwrap().system.units[0].cost.cost_per_h(10.0), 200.0);
}

#[test]
fn rts_gmlcs_raw_case_carries_the_same_flows_as_its_matpower_case() {
    let Some(data) = public_data::data_dir() else { return };
    let open = |file: &str| read_dataset(&[data.join(file)], None, &options("")).unwrap().system.unwrap();
    let (raw, matpower) = (open("models/RTS-GMLC.RAW"), open("matpower/RTS_GMLC.m"));
    assert_eq!((&raw.buses, raw.lines.len()), (&matpower.buses, matpower.lines.len()));
    let mut worst_mw = 0.0_f64;
    // Flows are linear, so a transfer to each bus in turn covers all injections.
    for bus in 1..raw.buses.len() {
        let mut injections_mw = vec![0.0; raw.buses.len()];
        (injections_mw[0], injections_mw[bus]) = (1000.0, -1000.0);
        let flows_mw = |system: &System| {
            let network = Network::new(system, &vec![true; system.lines.len()]).unwrap();
            let upward = |(line, mw): (&headroom_grid::Line, f64)| {
                if line.from < line.to { (line.from, line.to, mw) } else { (line.to, line.from, -mw) }
            };
            let mut flows: Vec<_> =
                system.lines.iter().zip(network.flows_mw(&injections_mw, &[])).map(upward).collect();
            flows.sort_by(|a, b| a.partial_cmp(b).unwrap());
            flows
        };
        for (ours, theirs) in flows_mw(&raw).into_iter().zip(flows_mw(&matpower)) {
            assert_eq!((ours.0, ours.1), (theirs.0, theirs.1));
            worst_mw = worst_mw.max((ours.2 - theirs.2).abs());
        }
    }
    assert!(worst_mw < 1e-6, "flows differ by up to {worst_mw} MW");
}
