//! Every field gets a value of its own, so one that is dropped or swapped on the way shows.

use std::cell::Cell;

use headroom_dispatch::*;
use headroom_grid::*;
use headroom_proto::v1;
use jiff::{SignedDuration, Timestamp};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde_json::{Value, json};

use super::*;

/// Numbers that rise and never repeat.
struct Numbers(Cell<f64>);

impl Numbers {
    fn next(&self) -> f64 {
        self.0.replace(self.0.get() + 1.0)
    }

    fn span(&self) -> SignedDuration {
        SignedDuration::from_secs_f64(self.next())
    }

    fn time(&self) -> Timestamp {
        Timestamp::UNIX_EPOCH + self.span()
    }

    /// A list whose first value does not depend on its length.
    fn list(&self, periods: usize) -> Vec<f64> {
        let first = self.next();
        (0..periods).map(|t| first + t as f64 / 8.0).collect()
    }
}

fn reliability(n: &Numbers) -> Option<Reliability> {
    Some(Reliability { mttf: n.span(), mttr: Some(n.span()) })
}

fn full_unit(name: &str, bus: usize, cost: CostCurve, n: &Numbers) -> Unit {
    Unit {
        name: name.into(),
        bus,
        technology: Technology::Steam,
        min_mw: n.next(),
        max_mw: n.next(),
        cost,
        start_costs: vec![StartCost { after: n.span(), cost: n.next() }],
        shutdown_cost: n.next(),
        min_up: n.span(),
        min_down: n.span(),
        ramp_up_mw_per_min: Some(n.next()),
        ramp_down_mw_per_min: Some(n.next()),
        startup_mw: Some(n.next()),
        shutdown_mw: Some(n.next()),
        notice: Some(n.span()),
        must_run: true,
        initial: Some(UnitState { on: true, elapsed: n.span(), output_mw: Some(n.next()) }),
        up_offer_per_mwh: Some(n.next()),
        down_offer_per_mwh: Some(n.next()),
        up_limit_mw: Some(n.next()),
        down_limit_mw: Some(n.next()),
        energy_budgets: vec![EnergyBudget { start: n.time(), end: n.time(), energy_mwh: n.next() }],
        reliability: reliability(n),
        start_failure_chance: 0.03,
        fuel_use: Some(FuelUse {
            fuel: 0,
            heat: vec![HeatPoint { output_mw: n.next(), mmbtu_per_h: n.next() }],
            starts: vec![StartHeat { after: n.span(), mmbtu: n.next() }],
            included_per_mmbtu: 4.0 + 16.0 * 0.0625,
        }),
    }
}

fn full_system(name: &str, n: &Numbers) -> System {
    let piecewise = CostCurve::Piecewise(vec![CostPoint { output_mw: n.next(), cost_per_h: n.next() }]);
    let quadratic =
        CostCurve::Quadratic { no_load_per_h: n.next(), linear_per_mwh: n.next(), quadratic_per_mw2h: n.next() };
    let site = |name: &str, quantity| Site {
        name: name.into(),
        quantity,
        buses: vec![BusShare { bus: 1, share: 0.25 }, BusShare { bus: 0, share: 0.75 }],
        capacity_mw: Some(n.next()),
        curtailable: quantity == Quantity::Wind,
        bid_per_mwh: if quantity == Quantity::Wind { -n.next() } else { 0.0 },
    };
    let restriction = |asset, kind| {
        let forced = kind == RestrictionKind::Outage;
        Restriction {
            asset,
            kind,
            start: n.time(),
            end: Some(n.time()),
            forced,
            known_from: (!forced).then(|| n.time()),
        }
    };
    System {
        name: name.into(),
        buses: [name, "other bus"]
            .map(|name| Bus { name: name.into(), zone: "z".into(), fixed_load_mw: n.next() })
            .into(),
        lines: vec![Line {
            name: name.into(),
            from: 1,
            to: 0,
            susceptance_mw_per_rad: n.next(),
            limit_mw: Some(n.next()),
            emergency_limit_mw: Some(n.next()),
            min_shift_rad: n.next(),
            max_shift_rad: n.next(),
        }],
        links: vec![Link {
            name: name.into(),
            from: 0,
            to: 1,
            min_mw: n.next(),
            max_mw: n.next(),
            reliability: reliability(n),
            loss_share: 0.25,
            cost: Some(CostCurve::linear(n.next())),
        }],
        interfaces: vec![Interface {
            name: name.into(),
            lines: vec![InterfaceLine { line: 0, weight: n.next() }],
            min_mw: Some(n.next()),
            max_mw: Some(n.next()),
        }],
        units: vec![
            Unit { name: "bare unit".into(), ..Unit::default() },
            full_unit(name, 1, piecewise, n),
            full_unit("other unit", 0, quadratic, n),
        ],
        storage: vec![Storage {
            name: name.into(),
            bus: 1,
            charge_mw: n.next(),
            discharge_mw: n.next(),
            min_mwh: n.next(),
            initial_mwh: n.next(),
            max_mwh: n.next(),
            charge_efficiency: 0.9,
            discharge_efficiency: 0.8,
            end_value_per_mwh: Some(n.next()),
            cost_per_mwh: n.next(),
            reliability: reliability(n),
        }],
        sites: vec![site(name, Quantity::Wind), site("other site", Quantity::Load)],
        flexible_loads: vec![FlexibleLoad { name: name.into(), bus: 1, max_mw: n.next(), price_per_mwh: n.next() }],
        reserves: vec![ReserveProduct {
            name: name.into(),
            kind: ReserveKind::Offline,
            zones: vec!["z".into()],
            excluded_units: vec![2],
            excluded_storage: vec![0],
            largest_loss_share: 0.7,
            response_time: Some(n.span()),
            requirement_mw: n.next(),
            profile: Some(Profile { start: n.time(), step: n.span(), values_mw: n.list(3).into() }),
        }],
        restrictions: vec![
            restriction(Asset::Unit(1), RestrictionKind::MustRun),
            restriction(Asset::Line(0), RestrictionKind::Outage),
            restriction(Asset::Link(0), RestrictionKind::Derate { limit_mw: 0.0 }),
            restriction(Asset::Storage(0), RestrictionKind::Derate { limit_mw: n.next() }),
            restriction(Asset::Unit(1), RestrictionKind::FixedOutput { output_mw: n.next() }),
            restriction(Asset::Unit(2), RestrictionKind::HeldOff),
            restriction(Asset::Tie(0), RestrictionKind::Outage),
            restriction(Asset::Site(0), RestrictionKind::Derate { limit_mw: n.next() }),
        ],
        ties: vec![Tie {
            name: name.into(),
            bus: 1,
            import_mw: n.next(),
            export_mw: n.next(),
            price_per_mwh: n.next(),
            export_price_per_mwh: Some(n.next()),
            schedule_mw: Some(-0.5),
            reliability: reliability(n),
        }],
        online_floors: vec![OnlineFloor {
            name: name.into(),
            minimum: n.next(),
            units: vec![UnitWeight { unit: 2, weight: n.next() }],
        }],
        fuels: vec![Fuel { name: name.into(), price_per_mmbtu: 4.0, co2_t_per_mmbtu: 0.0625 }],
        carbon_price_per_t: 16.0,
        variations: (Key::ALL.iter())
            .map(|key| {
                let first = Step { from: n.time(), value: Some(0.0), known_from: Some(n.time()) };
                (key.of(0), [first, Step::new(n.time(), None)].into_iter().collect())
            })
            .collect(),
    }
}

fn full_schedule(periods: usize, n: &Numbers) -> Schedule {
    let list = || n.list(periods);
    let flow = || FlowSchedule { flow_mw: list(), overload_mw: list(), deployment_overload_mw: list() };
    let shortfall = || Shortfall {
        available_mw: list(),
        chance: list(),
        expected_mw: list(),
        trip_chance: list(),
        trip_expected_mw: list(),
    };
    let fan = || Fan { levels: n.list(2), quantiles_mw: vec![list(), list()] };
    let site = || SiteSchedule { output_mw: list(), expected_mw: list(), cap_mw: list() };
    let bus =
        || BusSchedule { imbalance_mw: list(), price_per_mwh: list(), energy_per_mwh: list(), error_share: n.next() };
    let unit = || UnitSchedule {
        initial: Some(UnitState { on: false, elapsed: n.span(), output_mw: None }),
        on: vec![true; periods],
        output_mw: list(),
        reserve_up_mw: list(),
        reserve_down_mw: list(),
        ramp_up_mw: list(),
        ramp_down_mw: list(),
        participation: list(),
        budget_left_mwh: Some(n.next()),
    };
    let margin = |kind, direction| Margin {
        kind,
        direction,
        area: "z".into(),
        held_mw: list(),
        renewable_mw: list(),
        required_mw: list(),
        shortfall_mw: list(),
        price_per_mwh: list(),
        confidence: list(),
    };
    Schedule {
        stage: Stage::Intraday,
        policy: Some(Policy::Robust),
        issued: n.time(),
        horizon: Horizon { start: n.time(), step: n.span(), periods },
        interval: n.span(),
        model_version: Some(3),
        status: SolveStatus::TimeLimit,
        degraded: Some("a reason".into()),
        notes: vec!["a note".into()],
        solve_time: n.span(),
        query_time: n.span(),
        costs: Costs {
            bound: Some(n.next()),
            objective: n.next(),
            running: n.next(),
            switching: n.next(),
            reserve: n.next(),
        },
        units: vec![UnitSchedule::default(), unit(), unit()],
        storage: vec![StorageSchedule {
            initial_mwh: n.next(),
            charge_mw: list(),
            discharge_mw: list(),
            energy_mwh: list(),
            value_per_mwh: list(),
            reserve_up_mw: list(),
            reserve_down_mw: list(),
            participation: list(),
        }],
        sites: vec![site(), site()],
        flexible_loads_mw: vec![list()],
        ties_mw: vec![list()],
        online_floors: vec![OnlineFloorSchedule { online: list(), shortfall: list() }],
        links_mw: vec![list()],
        lines: vec![LineSchedule { intact: flow(), shift_rad: list(), contingency_overload_mw: list() }],
        interfaces: vec![flow()],
        buses: vec![bus(), bus()],
        reserves: vec![ProductSchedule {
            required_mw: list(),
            shortfall_mw: list(),
            price_per_mwh: list(),
            units_mw: vec![vec![], list(), vec![]],
            storage_mw: vec![list()],
        }],
        margins: vec![margin(MarginKind::Reserve, Direction::Up), margin(MarginKind::Ramp(2), Direction::Down)],
        urgent_starts: Vec::new(),
        rests_on_a_prior: false,
        reasons: Default::default(),
        largest_loss: (n.list(periods).into_iter().enumerate())
            .map(|(t, mw)| (t != 1).then_some(LargestLoss { asset: Asset::Link(0), loss_mw: mw, cover_mw: 2.0 * mw }))
            .collect(),
        risk: Some(Risk {
            counts_trips: true,
            up: shortfall(),
            down: shortfall(),
            lines: vec![LineRisk { line: 0, overload_chance: list() }],
            net_load: fan(),
            wind: fan(),
        }),
    }
}

fn from_one() -> Numbers {
    Numbers(Cell::new(1.0))
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 32, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn cases_and_schedules_survive_the_round_trip(name in "#.{0,12}", first in 1.0..5e4, periods in 1..5_usize) {
        let n = Numbers(Cell::new(first));
        let system = full_system(&name, &n);
        let schedule = full_schedule(periods, &n);
        prop_assert_eq!(&schedule_from_proto(schedule_to_proto(&schedule, &system), &system)?, &schedule);

        let profile = || SiteProfile { minimum_mw: n.list(periods), available_mw: n.list(periods) };
        let case = Case { system, horizon: schedule.horizon, profiles: vec![profile(), profile()] };
        let mut message = case_to_proto(&case);
        message.profiles.reverse();
        prop_assert_eq!(case_from_proto(message)?, case);
    }
}

#[test]
fn the_first_period_of_a_schedule_is_the_schedule_of_one_period() {
    let system = full_system("x", &from_one());
    let message = |periods| schedule_to_proto(&full_schedule(periods, &from_one()), &system);
    assert_eq!(schedule_first_period(message(4)), message(1));
}

#[test]
fn absent_prices_stay_absent() {
    let (system, mut schedule) = (full_system("x", &from_one()), full_schedule(2, &from_one()));
    schedule.buses = vec![BusSchedule::default(); 2];
    schedule.costs.bound = None;
    let message = schedule_to_proto(&schedule, &system);
    assert!(message.buses[0].congestion_per_mwh.is_empty() && message.totals.unwrap().max_price_per_mwh.is_empty());
    assert_eq!(message.costs.unwrap().gap, None);
}

#[test]
fn a_schedule_is_not_read_against_another_system() {
    let mut system = full_system("x", &from_one());
    let message = schedule_to_proto(&full_schedule(2, &from_one()), &system);
    system.units.swap(1, 2);
    assert!(schedule_from_proto(message, &system).unwrap_err().to_string().starts_with("schedule.units: "));
}

/// A setting that is added to the loop and not to the API fails here.
#[test]
fn each_setting_travels_by_itself() {
    let defaults = Settings::default();
    let all = setting_entries(settings_to_proto(&defaults)).unwrap();
    let leaves = |value: &Value| value.as_object().map_or(1, serde_json::Map::len);
    assert_eq!(all.len(), json!(defaults).as_object().unwrap().values().map(leaves).sum::<usize>());
    for (key, value) in all {
        let other = match (key.as_str(), &value) {
            ("policy", _) => json!("robust"),
            ("tuning", _) => json!("one_step"),
            ("forecast", _) => json!("persistence"),
            ("line_margin_rule", _) => json!("quantile"),
            ("model", _) => json!("wang"),
            ("zone", _) => json!("Europe/Dublin"),
            ("day_ahead_at", _) => json!("11:30:00"),
            (_, Value::String(_)) => json!("PT7M"),
            (_, Value::Bool(is_on)) => json!(!is_on),
            (_, Value::Number(number)) if number.is_u64() => json!(7),
            _ => json!(0.125),
        };
        let message = Overrides { setting: vec![format!("{key}={other}")], ..Overrides::default() }.to_proto().unwrap();
        assert_eq!(Value::Object(setting_entries(message).unwrap()), json!({ key: other }));
    }
    assert_eq!(setting_entries(v1::Settings::default()).unwrap().len(), 0);
}

#[test]
fn a_full_message_also_clears_the_optional_settings() {
    let setting = ["prices.recourse_per_mwh=30", "forecast=model", "line_margin_rule=priced"].map(String::from).into();
    let base = Overrides { model: Some("wang".into()), setting, ..Overrides::default() }.apply(&Settings::default());
    let base = base.unwrap();
    assert_eq!((base.model.as_deref(), base.prices.recourse_per_mwh), (Some("wang"), Some(30.0)));
    assert_eq!(settings_from_proto(settings_to_proto(&Settings::default()), &base), Ok(Settings::default()));
}
