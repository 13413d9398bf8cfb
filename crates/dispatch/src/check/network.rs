//! Kirchhoff's laws, the limits on flows, and the loss of each line in turn.

use headroom_grid::Asset;

use super::ViolationKind::{Balance, Contingency, Flow, Outage, Overload, Participation, PhaseShift};
use super::power_flow::{PowerFlow, Topology};
use super::{Findings, Period, Subject, at, deliverability, reserves};

/// The AC network in one period.
struct Snapshot {
    period: Period,
    /// What derates allow on each line; `None` for a line that is out of service.
    derates_mw: Vec<Option<f64>>,
    /// What the stated flows carry away from each bus.
    exports_mw: Vec<f64>,
    shifts_rad: Vec<f64>,
}

impl Snapshot {
    fn new(Subject { system, schedule, .. }: Subject<'_>, period: Period) -> Self {
        let derate_mw = |line| system.derated_limit_mw(Asset::Line(line), period.from, period.to);
        let derates_mw: Vec<_> = (0..system.lines.len()).map(derate_mw).collect();
        let mut exports_mw = vec![0.0; system.buses.len()];
        for ((line, part), _) in system.lines.iter().zip(&schedule.lines).zip(&derates_mw).filter(|it| it.1.is_some()) {
            exports_mw[line.from] += part.intact.flow_mw[period.t];
            exports_mw[line.to] -= part.intact.flow_mw[period.t];
        }
        let shifts_rad = schedule.lines.iter().map(|part| at(&part.shift_rad, period.t)).collect();
        Self { period, derates_mw, exports_mw, shifts_rad }
    }

    fn in_service(&self) -> impl Iterator<Item = bool> + '_ {
        self.derates_mw.iter().map(Option::is_some)
    }
}

pub(super) fn check(subject: Subject<'_>, periods: &[Period], found: &mut Findings) {
    let snapshots: Vec<_> = periods.iter().map(|&period| Snapshot::new(subject, period)).collect();
    for alike in snapshots.chunk_by(|a, b| a.in_service().eq(b.in_service())) {
        let topology = Topology::new(subject.system, &alike[0].in_service().collect::<Vec<_>>());
        let (intact, islands) = (topology.power_flow(), topology.islands());
        for snapshot in alike {
            let subject = subject.during(snapshot.period.t);
            balance(subject, snapshot, found);
            lines(subject, snapshot, &intact.flows_mw(&snapshot.exports_mw, &snapshot.shifts_rad), found);
            links(subject, snapshot.period, found);
            ties(subject, snapshot.period, found);
            interfaces(subject, snapshot.period, found);
            participation(subject, snapshot.period, &islands, found);
            reserves::cover_each_loss(subject, snapshot.period, &islands, found);
            if snapshot.period.t == 0 && subject.settings.reserve_deliverability {
                let mut exports_mw = deliverability::called_mw(subject, &islands);
                if exports_mw.iter().any(|&called_mw| called_mw != 0.0) {
                    exports_mw.iter_mut().zip(&snapshot.exports_mw).for_each(|(total_mw, own_mw)| *total_mw += own_mw);
                    let flows_mw = intact.flows_mw(&exports_mw, &snapshot.shifts_rad);
                    deliverability::check(subject, snapshot.period, &flows_mw, found);
                }
            }
        }
        if subject.settings.n_minus_1 {
            contingencies(subject, &intact, alike, found);
        }
    }
}

/// The current law: what is injected at a bus leaves by its lines.
fn balance(subject: Subject<'_>, snapshot: &Snapshot, found: &mut Findings) {
    let (Subject { system, schedule, .. }, Period { t, from, .. }) = (subject, snapshot.period);
    let mut injected_mw: Vec<f64> = system.buses.iter().map(|bus| -bus.fixed_load_mw).collect();
    for (unit, part) in system.units.iter().zip(&schedule.units) {
        injected_mw[unit.bus] += part.output_mw[t];
    }
    for (store, part) in system.storage.iter().zip(&schedule.storage) {
        injected_mw[store.bus] += at(&part.discharge_mw, t) - at(&part.charge_mw, t);
    }
    for (site, part) in system.sites.iter().zip(&schedule.sites) {
        site.buses.iter().for_each(|share| injected_mw[share.bus] += site.sign() * share.share * part.output_mw[t]);
    }
    for (load, given_up_mw) in system.flexible_loads.iter().zip(&schedule.flexible_loads_mw) {
        injected_mw[load.bus] += at(given_up_mw, t);
    }
    for (link, flow_mw) in system.links.iter().zip(&schedule.links_mw) {
        injected_mw[link.from] -= flow_mw[t];
        injected_mw[link.to] += flow_mw[t] - link.loss_share * flow_mw[t];
    }
    for (tie, flow_mw) in system.ties.iter().zip(&schedule.ties_mw) {
        injected_mw[tie.bus] += flow_mw[t];
    }
    for (index, (bus, part)) in system.buses.iter().zip(&schedule.buses).enumerate() {
        let injected_mw = injected_mw[index] + subject.slack(&part.imbalance_mw, t);
        found.at(&bus.name, from).equal(Balance, injected_mw, snapshot.exports_mw[index]);
    }
}

/// The voltage law: of all flows with these exports, the network carries `true_flows_mw`.
fn lines(subject: Subject<'_>, snapshot: &Snapshot, true_flows_mw: &[f64], found: &mut Findings) {
    let Period { t, from, .. } = snapshot.period;
    for (index, (line, part)) in subject.system.lines.iter().zip(&subject.schedule.lines).enumerate() {
        let (place, flow_mw) = (&mut found.at(&line.name, from), part.intact.flow_mw[t]);
        let Some(derate_mw) = snapshot.derates_mw[index] else {
            place.equal(Outage, flow_mw, 0.0);
            continue;
        };
        let limit_mw = line.limit_mw.unwrap_or(f64::INFINITY).min(derate_mw);
        place.equal(Flow, flow_mw, true_flows_mw[index]);
        place.at_most(Overload, flow_mw.abs(), limit_mw + subject.slack(&part.intact.overload_mw, t));
        place.within(PhaseShift, snapshot.shifts_rad[index], line.min_shift_rad, line.max_shift_rad);
    }
}

fn links(Subject { system, schedule, .. }: Subject<'_>, Period { t, from, to }: Period, found: &mut Findings) {
    for (index, (link, flow_mw)) in system.links.iter().zip(&schedule.links_mw).enumerate() {
        let place = &mut found.at(&link.name, from);
        match system.derated_limit_mw(Asset::Link(index), from, to) {
            None => place.equal(Outage, flow_mw[t], 0.0),
            Some(limit_mw) => {
                let [least_mw, most_mw] = [link.min_mw, link.max_mw].map(|end_mw| end_mw.clamp(-limit_mw, limit_mw));
                place.within(Overload, flow_mw[t], least_mw, most_mw);
            }
        }
    }
}

fn ties(Subject { system, schedule, .. }: Subject<'_>, Period { t, from, to }: Period, found: &mut Findings) {
    for (index, (tie, flow_mw)) in system.ties.iter().zip(&schedule.ties_mw).enumerate() {
        let place = &mut found.at(&tie.name, from);
        let Some(limit_mw) = system.derated_limit_mw(Asset::Tie(index), from, to) else {
            place.equal(Outage, flow_mw[t], 0.0);
            continue;
        };
        let (least_mw, most_mw) = (-tie.export_mw.min(limit_mw), tie.import_mw.min(limit_mw));
        place.equal(Overload, flow_mw[t], tie.schedule_mw.unwrap_or(flow_mw[t]).clamp(least_mw, most_mw));
    }
}

fn interfaces(subject: Subject<'_>, Period { t, from, .. }: Period, found: &mut Findings) {
    let Subject { system, schedule, .. } = subject;
    for (interface, part) in system.interfaces.iter().zip(&schedule.interfaces) {
        let place = &mut found.at(&interface.name, from);
        let flow_mw = interface.lines.iter().map(|it| it.weight * schedule.lines[it.line].intact.flow_mw[t]).sum();
        let slack_mw = subject.slack(&part.overload_mw, t);
        let least_mw = interface.min_mw.unwrap_or(f64::NEG_INFINITY) - slack_mw;
        place.equal(Flow, part.flow_mw[t], flow_mw);
        place.within(Overload, flow_mw, least_mw, interface.max_mw.unwrap_or(f64::INFINITY) + slack_mw);
    }
}

fn participation(
    Subject { system, schedule, .. }: Subject<'_>,
    period: Period,
    islands: &[usize],
    found: &mut Findings,
) {
    let mut sums = vec![0.0; islands.len()];
    for (unit, part) in system.units.iter().zip(&schedule.units) {
        sums[islands[unit.bus]] += at(&part.participation, period.t);
    }
    for (bus, sum) in system.buses.iter().zip(sums) {
        found.at(&bus.name, period.from).equal(Participation, sum, if sum < 0.5 { 0.0 } else { 1.0 });
    }
}

/// Loses each line that is not radial. By the compensation theorem, that is a transfer between its ends, of the size
/// at which the line carries the transfer and nothing else.
fn contingencies(subject: Subject<'_>, intact: &PowerFlow<'_>, snapshots: &[Snapshot], found: &mut Findings) {
    let Subject { system, schedule, .. } = subject;
    let before_mw: Vec<_> = snapshots.iter().map(|it| intact.flows_mw(&it.exports_mw, &it.shifts_rad)).collect();
    let mut worst_mw = vec![vec![0.0_f64; system.lines.len()]; snapshots.len()];
    for lost in 0..system.lines.len() {
        let Some(moved) = intact.moved_by_losing(lost) else { continue };
        for (before_mw, worst_mw) in before_mw.iter().zip(&mut worst_mw) {
            let lost_mw = before_mw[lost];
            for ((worst_mw, flow_mw), share) in worst_mw.iter_mut().zip(before_mw).zip(&moved) {
                *worst_mw = worst_mw.max((flow_mw + share * lost_mw).abs());
            }
        }
    }
    for (snapshot, worst_mw) in snapshots.iter().zip(&worst_mw) {
        let lines = &subject.during(snapshot.period.t).system.lines;
        for (index, (line, part)) in lines.iter().zip(&schedule.lines).enumerate() {
            let ratings_mw = [line.emergency_limit_mw.or(line.limit_mw), snapshot.derates_mw[index]];
            let limit_mw = ratings_mw.into_iter().flatten().fold(f64::INFINITY, f64::min);
            let slack_mw = subject.slack(&part.contingency_overload_mw, snapshot.period.t);
            found.at(&line.name, snapshot.period.from).at_most(Contingency, worst_mw[index], limit_mw + slack_mw);
        }
    }
}
