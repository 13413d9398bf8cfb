//! Steps in time, against a plain list of each minute's value.
#![allow(clippy::unwrap_used)]

use headroom_grid::{Bus, Key, Step, Steps, System, Tie};
use jiff::{SignedDuration, Timestamp};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

const MINUTES: usize = 40;

fn at(minute: usize) -> Timestamp {
    Timestamp::UNIX_EPOCH + SignedDuration::from_mins(minute as i64)
}

/// Some steps, and the value that they give each minute.
fn any_steps() -> impl Strategy<Value = (Vec<Step>, Vec<Option<f64>>)> {
    let value = prop::option::weighted(0.7, (0..4_u8).prop_map(f64::from));
    prop::collection::btree_map(0..MINUTES, value, 1..6).prop_map(|values| {
        let each_minute = (0..MINUTES).map(|minute| *values.range(..=minute).next_back()?.1).collect();
        (values.iter().map(|(&minute, &value)| Step::new(at(minute), value)).collect(), each_minute)
    })
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(19), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn layers_and_replacements_agree_minute_by_minute((old, old_values) in any_steps(), (new, new_values) in any_steps(), until in 1..MINUTES) {
        let (old, until) = (Steps::from_iter(old), new[0].from + SignedDuration::from_mins(until as i64));
        let (layered, replaced) = (Steps::from_iter(new.clone()).over(&old), old.replaced_by(&new, Some(until)));
        for minute in 0..MINUTES {
            prop_assert_eq!(layered.at(at(minute)), new_values[minute].or(old_values[minute]));
            let source = if (new[0].from..until).contains(&at(minute)) { &new_values } else { &old_values };
            prop_assert_eq!(replaced.at(at(minute)), source[minute]);
            prop_assert_eq!(old.since(at(minute / 2)).at(at(minute)), old_values[minute]);
        }
        prop_assert_eq!(&replaced.replaced_by(&new, Some(until)), &replaced);
    }

    #[test]
    fn a_span_has_the_mean_price_and_the_least_rating((steps, values) in any_steps(), from in 0..20_usize, lasts in 1..20_usize) {
        let tie = Tie { name: "tie".into(), import_mw: 2.5, price_per_mwh: 2.5, ..Tie::default() };
        let mut system = System { buses: vec![Bus::default()], ties: vec![tie], ..System::default() };
        system.variations = [Key::TiePrice, Key::TieImport].map(|key| (key.of(0), steps.iter().copied().collect())).into_iter().collect();
        let minutes = || values[from..from + lasts].iter().map(|value| value.unwrap_or(2.5));
        let tie = &system.during(at(from), at(from + lasts)).ties[0];
        prop_assert!((tie.price_per_mwh - minutes().sum::<f64>() / lasts as f64).abs() < 1e-9);
        prop_assert_eq!(Some(tie.import_mw), minutes().reduce(f64::min));
    }
}
