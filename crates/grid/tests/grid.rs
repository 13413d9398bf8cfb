//! Power flow against Kirchhoff's laws, and validation's messages.
#![allow(clippy::unwrap_used)]

use headroom_grid::{Bus, Horizon, Line, Network, System, Unit};
use jiff::{SignedDuration, Timestamp};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

const BUSES: usize = 7;

fn system(lines: &[(usize, usize, f64)]) -> System {
    let line = |(l, &(from, to, susceptance_mw_per_rad)): (usize, &(usize, usize, f64))| Line {
        name: format!("line {l}"),
        from,
        to,
        susceptance_mw_per_rad,
        ..Line::default()
    };
    let buses = (0..BUSES).map(|bus| Bus { name: bus.to_string(), ..Bus::default() }).collect();
    System { buses, lines: lines.iter().enumerate().map(line).collect(), ..System::default() }
}

prop_compose! {
    /// A chain through every bus and then some chords, with injections that balance.
    fn meshed()(
        chain in prop::collection::vec(100.0..2000.0, BUSES - 1),
        chords in prop::collection::vec((0..BUSES, 1..BUSES, 100.0..2000.0), 0..5),
        mut injections in prop::collection::vec(-100.0..100.0, BUSES),
    ) -> (System, Vec<f64>) {
        let chain = chain.into_iter().enumerate().map(|(bus, susceptance)| (bus, bus + 1, susceptance));
        let chords = chords.into_iter().map(|(from, onward, susceptance)| (from, (from + onward) % BUSES, susceptance));
        injections[3] -= injections.iter().sum::<f64>();
        (system(&chain.chain(chords).collect::<Vec<_>>()), injections)
    }
}

fn intact(system: &System) -> Network {
    Network::new(system, &vec![true; system.lines.len()]).unwrap()
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(7), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn flows_obey_both_of_kirchhoffs_laws((system, injections) in meshed(), shift in -0.1..0.1) {
        let mut shifts = vec![0.0; system.lines.len()];
        shifts[1] = shift;
        let flows = intact(&system).flows_mw(&injections, &shifts);
        let drop = |l: usize| flows[l] / system.lines[l].susceptance_mw_per_rad + shifts[l];
        let angle = |bus: usize| -(0..bus).map(drop).sum::<f64>();
        let mut left = injections;
        for (l, line) in system.lines.iter().enumerate() {
            prop_assert!((angle(line.from) - angle(line.to) - drop(l)).abs() < 1e-9);
            left[line.from] -= flows[l];
            left[line.to] += flows[l];
        }
        prop_assert!(left.iter().all(|mw| mw.abs() < 1e-7));
    }

    #[test]
    fn shift_factors_give_the_flows((system, injections) in meshed()) {
        let network = intact(&system);
        let flows = network.flows_mw(&injections, &[]);
        let summed: f64 = network.shift_factors(&[(0, 1.0), (4, -2.0)]).iter().zip(&injections).map(|(a, b)| a * b).sum();
        prop_assert!((summed - flows[0] + 2.0 * flows[4]).abs() < 1e-7);
    }

    #[test]
    fn outage_factors_match_removing_the_line((system, injections) in meshed(), lost in 0..BUSES - 1) {
        let in_service: Vec<bool> = (0..system.lines.len()).map(|l| l != lost).collect();
        let (network, without) = (intact(&system), Network::new(&system, &in_service).unwrap());
        let factors = network.outage_factors(lost);
        prop_assert_eq!(factors.is_none(), without.islands() == 2);
        let (before, after) = (network.flows_mw(&injections, &[]), without.flows_mw(&injections, &[]));
        for (l, factor) in factors.iter().flatten().enumerate() {
            prop_assert!((before[l] + factor * before[lost] - after[l]).abs() < 1e-6);
        }
    }
}

#[test]
fn reactances_that_cancel_are_an_error() {
    assert!(Network::new(&system(&[(0, 1, 500.0), (0, 1, -500.0)]), &[true, true]).is_err());
}

#[test]
fn validation_names_every_fault_at_once() {
    let mut system = system(&[(0, 9, f64::NAN)]);
    system.units.push(Unit { name: "107_CC_1".into(), min_mw: 420.0, max_mw: 355.0, ..Unit::default() });
    let expected = "line \"line 0\": it refers to bus number 9, but there are only 7\n\
                    line \"line 0\": its susceptance is NaN, not a number within ±1e12\n\
                    unit \"107_CC_1\": min_mw (420) is above max_mw (355)";
    assert_eq!(system.validate().unwrap_err().to_string(), expected);
}

#[test]
fn durations_round_up_to_periods() {
    let horizon = Horizon { start: Timestamp::UNIX_EPOCH, step: SignedDuration::from_mins(15), periods: 4 };
    let periods = [-5, 0, 1, 15, 132].map(|minutes| horizon.periods_covering(SignedDuration::from_mins(minutes)));
    assert_eq!(periods, [0, 0, 1, 1, 9]);
    assert_eq!([horizon.time(3), horizon.end()].map(|time| horizon.period_at(time)), [Some(3), None]);
}
