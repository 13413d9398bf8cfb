//! Among equally cheap dispatches, set points stay put.

use headroom_dispatch::{Policy, Settings, Stage};
use headroom_grid::{Quantity, Site, Storage, Unit};

use crate::support::*;

#[test]
fn a_surplus_is_shared_pro_rata_at_a_price_of_zero_and_a_store_holds_its_course() {
    for policy in [Policy::Fixed, Policy::Priced] {
        let mut system = one_bus(vec![source(0, 300.0, 10.0)]);
        system.sites.extend(["a", "b", "c"].map(|name| Site { name: name.into(), ..site(Quantity::Wind, 0) }));
        system.storage.push(Storage { end_value_per_mwh: Some(0.0), ..battery(0, 40.0, 400.0) });
        let power_mw = |site: usize, minute: i64| [240.0 + (minute % 10) as f64, 300.0, 200.0, 100.0][site];
        let mut run = Run::new(system, Settings { policy, ..no_margins() }, Gaussian::new(&[0.0; 4], power_mw));
        for dispatch in run.until(60).of_stage(Stage::Dispatch) {
            // About two fifths of the wind is taken, and the steps are a fifth wide.
            let shares = dispatch.sites[1..].iter().map(|site| site.output_mw[0] / site.expected_mw[0]);
            assert!(shares.clone().all(|share| (0.399..=0.601).contains(&share)), "{:?}", shares.collect::<Vec<_>>());
            assert_near(&[dispatch.buses[0].price_per_mwh[0], dispatch.storage[0].charge_mw[0]], &[0.0, 0.0]);
        }
    }
}

#[test]
fn a_full_store_does_not_absorb_a_surplus_by_going_both_ways_at_once() {
    let mut system = one_bus(vec![Unit { min_mw: 100.0, ..source(0, 100.0, 10.0) }]);
    let full =
        Storage { initial_mwh: 40.0, charge_efficiency: 0.8, discharge_efficiency: 0.8, ..battery(0, 50.0, 40.0) };
    system.storage.push(full);
    let mut run = Run::certain(system, |_| 95.0);
    let dispatches: Vec<_> = run.until(60).of_stage(Stage::Dispatch).collect();
    assert!(dispatches.iter().all(|it| it.storage[0].charge_mw[0].min(it.storage[0].discharge_mw[0]) < 0.01));
    // Cycling from one interval to the next wastes at most 36% of what it takes in.
    let surplus_mw: f64 = dispatches.iter().map(|it| -it.buses[0].imbalance_mw[0]).sum();
    assert!(surplus_mw >= 0.64 * 5.0 * 12.0 - 0.01, "{surplus_mw}");
}
