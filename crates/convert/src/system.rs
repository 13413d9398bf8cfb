//! A whole system.

use headroom_grid::{
    Bus, BusShare, FlexibleLoad, Fuel, Interface, InterfaceLine, Line, Link, OnlineFloor, Profile, Quantity,
    ReserveKind, ReserveProduct, Site, Storage, System, Tie, UnitWeight,
};
use headroom_proto::time::{duration, optional_duration, timestamp, to_duration, to_timestamp};
use headroom_proto::{FieldError, required, v1};

use crate::fields::{each, enum_conversions, invalid};
use crate::names::{Fault, Names, SystemNames};
use crate::reliability::{reliability_from_proto, reliability_to_proto};
use crate::restriction::{restriction_from_proto, restriction_to_proto};
use crate::unit::{cost_from_proto, cost_to_proto, unit_from_proto, unit_to_proto};
use crate::variation::{variation_from_proto, variation_to_proto};

enum_conversions!(pub quantity_to_proto, quantity_from_proto, Quantity: Wind, Solar, Hydro, Load, Other);
enum_conversions!(kind_to_proto, kind_from_proto, ReserveKind: Spinning, RegulationUp, RegulationDown, Offline);

/// The message for a system.
pub fn system_to_proto(system: &System) -> v1::System {
    let bus = |bus: &Bus| v1::Bus { name: bus.name.clone(), zone: bus.zone.clone(), fixed_load_mw: bus.fixed_load_mw };
    let flexible_load = |load: &FlexibleLoad| v1::FlexibleLoad {
        name: load.name.clone(),
        bus: bus_name(system, load.bus),
        max_mw: load.max_mw,
        price_per_mwh: load.price_per_mwh,
    };
    let fuel = |Fuel { name, price_per_mmbtu, co2_t_per_mmbtu }| v1::Fuel { name, price_per_mmbtu, co2_t_per_mmbtu };
    v1::System {
        name: system.name.clone(),
        buses: system.buses.iter().map(bus).collect(),
        lines: system.lines.iter().map(|line| line_to_proto(line, system)).collect(),
        links: system.links.iter().map(|link| link_to_proto(link, system)).collect(),
        interfaces: system.interfaces.iter().map(|interface| interface_to_proto(interface, system)).collect(),
        units: system.units.iter().map(|unit| unit_to_proto(unit, system)).collect(),
        storage: system.storage.iter().map(|store| storage_to_proto(store, system)).collect(),
        sites: system.sites.iter().map(|site| site_to_proto(site, system)).collect(),
        flexible_loads: system.flexible_loads.iter().map(flexible_load).collect(),
        reserves: system.reserves.iter().map(|product| reserve_to_proto(product, system)).collect(),
        restrictions: system.restrictions.iter().map(|each| restriction_to_proto(each, system)).collect(),
        ties: system.ties.iter().map(|tie| tie_to_proto(tie, system)).collect(),
        online_floors: system.online_floors.iter().map(|floor| floor_to_proto(floor, system)).collect(),
        fuels: system.fuels.iter().cloned().map(fuel).collect(),
        carbon_price_per_t: system.carbon_price_per_t,
        variations: system.variations.iter().map(|(input, steps)| variation_to_proto(input, steps, system)).collect(),
    }
}

/// The validated and normalised system of a message.
pub fn system_from_proto(message: v1::System) -> Result<System, FieldError> {
    let mut system = resolve(message).map_err(|error| error.within("system"))?;
    system.validate().map_err(|faults| invalid("system", faults))?;
    system.normalise();
    Ok(system)
}

fn resolve(message: v1::System) -> Result<System, FieldError> {
    let buses = Names::new("bus", &message.buses, |bus| &bus.name);
    let bus = |v1::Bus { name, zone, fixed_load_mw }| Bus { name, zone, fixed_load_mw };
    let fuels = Names::new("fuel", &message.fuels, |fuel| &fuel.name);
    let fuel = |v1::Fuel { name, price_per_mmbtu, co2_t_per_mmbtu }| Fuel { name, price_per_mmbtu, co2_t_per_mmbtu };
    let mut system = System {
        name: message.name,
        buses: message.buses.into_iter().map(bus).collect(),
        lines: each("lines", message.lines, |line| line_from_proto(line, &buses))?,
        links: each("links", message.links, |link| link_from_proto(link, &buses))?,
        units: each("units", message.units, |unit| unit_from_proto(unit, &buses, &fuels))?,
        storage: each("storage", message.storage, |store| storage_from_proto(store, &buses))?,
        sites: each("sites", message.sites, |site| site_from_proto(site, &buses))?,
        flexible_loads: each("flexible_loads", message.flexible_loads, |load| {
            let v1::FlexibleLoad { name, bus, max_mw, price_per_mwh } = load;
            Ok(FlexibleLoad { name, bus: buses.find("bus", &bus)?, max_mw, price_per_mwh })
        })?,
        ties: each("ties", message.ties, |tie| tie_from_proto(tie, &buses))?,
        fuels: message.fuels.into_iter().map(fuel).collect(),
        carbon_price_per_t: message.carbon_price_per_t,
        ..System::default()
    };
    let names = SystemNames::new(&system);
    system.interfaces = each("interfaces", message.interfaces, |each| interface_from_proto(each, &names.lines))?;
    system.reserves = each("reserves", message.reserves, |product| reserve_from_proto(product, &names))?;
    system.online_floors = each("online_floors", message.online_floors, |floor| floor_from_proto(floor, &names.units))?;
    let names = SystemNames::new(&system);
    let variations = each("variations", message.variations, |variation| {
        variation_from_proto(variation, &names).map_err(Fault::into_field_error)
    })?;
    system.variations = variations.into_iter().collect();
    system.restrictions = each("restrictions", message.restrictions, |restriction| {
        restriction_from_proto(restriction, &names).map_err(Fault::into_field_error)
    })?;
    Ok(system)
}

fn bus_name(system: &System, bus: usize) -> String {
    system.buses[bus].name.clone()
}

fn line_to_proto(line: &Line, system: &System) -> v1::Line {
    v1::Line {
        name: line.name.clone(),
        from_bus: bus_name(system, line.from),
        to_bus: bus_name(system, line.to),
        susceptance_mw_per_rad: line.susceptance_mw_per_rad,
        limit_mw: line.limit_mw,
        emergency_limit_mw: line.emergency_limit_mw,
        min_shift_rad: line.min_shift_rad,
        max_shift_rad: line.max_shift_rad,
    }
}

fn line_from_proto(line: v1::Line, buses: &Names) -> Result<Line, FieldError> {
    Ok(Line {
        name: line.name,
        from: buses.find("from_bus", &line.from_bus)?,
        to: buses.find("to_bus", &line.to_bus)?,
        susceptance_mw_per_rad: line.susceptance_mw_per_rad,
        limit_mw: line.limit_mw,
        emergency_limit_mw: line.emergency_limit_mw,
        min_shift_rad: line.min_shift_rad,
        max_shift_rad: line.max_shift_rad,
    })
}

fn link_to_proto(link: &Link, system: &System) -> v1::Link {
    let (from_bus, to_bus) = (bus_name(system, link.from), bus_name(system, link.to));
    let (mttf, mttr) = reliability_to_proto(link.reliability);
    let cost = link.cost.as_ref().map(|cost| match cost_to_proto(cost) {
        v1::unit::Cost::PiecewiseCost(curve) => v1::link::Cost::PiecewiseCost(curve),
        v1::unit::Cost::QuadraticCost(curve) => v1::link::Cost::QuadraticCost(curve),
    });
    let &Link { min_mw, max_mw, loss_share, .. } = link;
    v1::Link { name: link.name.clone(), from_bus, to_bus, min_mw, max_mw, mttf, mttr, loss_share, cost }
}

fn link_from_proto(link: v1::Link, buses: &Names) -> Result<Link, FieldError> {
    let (from, to) = (buses.find("from_bus", &link.from_bus)?, buses.find("to_bus", &link.to_bus)?);
    let reliability = reliability_from_proto(link.mttf, link.mttr)?;
    let cost = link.cost.map(|cost| match cost {
        v1::link::Cost::PiecewiseCost(curve) => cost_from_proto(v1::unit::Cost::PiecewiseCost(curve)),
        v1::link::Cost::QuadraticCost(curve) => cost_from_proto(v1::unit::Cost::QuadraticCost(curve)),
    });
    let v1::Link { name, min_mw, max_mw, loss_share, .. } = link;
    Ok(Link { name, from, to, min_mw, max_mw, reliability, loss_share, cost })
}

fn tie_to_proto(tie: &Tie, system: &System) -> v1::Tie {
    let (name, bus, (mttf, mttr)) =
        (tie.name.clone(), bus_name(system, tie.bus), reliability_to_proto(tie.reliability));
    let &Tie { import_mw, export_mw, price_per_mwh, export_price_per_mwh, schedule_mw, .. } = tie;
    v1::Tie { name, bus, import_mw, export_mw, price_per_mwh, export_price_per_mwh, schedule_mw, mttf, mttr }
}

fn tie_from_proto(tie: v1::Tie, buses: &Names) -> Result<Tie, FieldError> {
    let (bus, reliability) = (buses.find("bus", &tie.bus)?, reliability_from_proto(tie.mttf, tie.mttr)?);
    let v1::Tie { name, import_mw, export_mw, price_per_mwh, export_price_per_mwh, schedule_mw, .. } = tie;
    Ok(Tie { name, bus, import_mw, export_mw, price_per_mwh, export_price_per_mwh, schedule_mw, reliability })
}

fn floor_to_proto(floor: &OnlineFloor, system: &System) -> v1::OnlineFloor {
    let member = |&UnitWeight { unit, weight }| v1::UnitWeight { unit: system.units[unit].name.clone(), weight };
    v1::OnlineFloor {
        name: floor.name.clone(),
        units: floor.units.iter().map(member).collect(),
        minimum: floor.minimum,
    }
}

fn floor_from_proto(floor: v1::OnlineFloor, names: &Names) -> Result<OnlineFloor, FieldError> {
    let units = each("units", floor.units, |member| {
        Ok(UnitWeight { unit: names.find("unit", &member.unit)?, weight: member.weight })
    })?;
    Ok(OnlineFloor { name: floor.name, units, minimum: floor.minimum })
}

fn interface_to_proto(interface: &Interface, system: &System) -> v1::Interface {
    let member = |&InterfaceLine { line, weight }| v1::InterfaceLine { line: system.lines[line].name.clone(), weight };
    let lines = interface.lines.iter().map(member).collect();
    v1::Interface { name: interface.name.clone(), lines, min_mw: interface.min_mw, max_mw: interface.max_mw }
}

fn interface_from_proto(interface: v1::Interface, lines: &Names) -> Result<Interface, FieldError> {
    let lines = each("lines", interface.lines, |member| {
        Ok(InterfaceLine { line: lines.find("line", &member.line)?, weight: member.weight })
    })?;
    Ok(Interface { name: interface.name, lines, min_mw: interface.min_mw, max_mw: interface.max_mw })
}

fn storage_to_proto(store: &Storage, system: &System) -> v1::Storage {
    let (mttf, mttr) = reliability_to_proto(store.reliability);
    v1::Storage {
        name: store.name.clone(),
        bus: bus_name(system, store.bus),
        charge_mw: store.charge_mw,
        discharge_mw: store.discharge_mw,
        min_mwh: store.min_mwh,
        max_mwh: store.max_mwh,
        initial_mwh: store.initial_mwh,
        charge_efficiency: store.charge_efficiency,
        discharge_efficiency: store.discharge_efficiency,
        end_value_per_mwh: store.end_value_per_mwh,
        cost_per_mwh: store.cost_per_mwh,
        mttf,
        mttr,
    }
}

fn storage_from_proto(store: v1::Storage, buses: &Names) -> Result<Storage, FieldError> {
    Ok(Storage {
        name: store.name,
        bus: buses.find("bus", &store.bus)?,
        charge_mw: store.charge_mw,
        discharge_mw: store.discharge_mw,
        min_mwh: store.min_mwh,
        max_mwh: store.max_mwh,
        initial_mwh: store.initial_mwh,
        charge_efficiency: store.charge_efficiency,
        discharge_efficiency: store.discharge_efficiency,
        end_value_per_mwh: store.end_value_per_mwh,
        cost_per_mwh: store.cost_per_mwh,
        reliability: reliability_from_proto(store.mttf, store.mttr)?,
    })
}

fn site_to_proto(site: &Site, system: &System) -> v1::Site {
    let part = |&BusShare { bus, share }| v1::BusShare { bus: bus_name(system, bus), share };
    v1::Site {
        name: site.name.clone(),
        quantity: quantity_to_proto(site.quantity).into(),
        buses: site.buses.iter().map(part).collect(),
        capacity_mw: site.capacity_mw,
        curtailable: site.curtailable,
        bid_per_mwh: site.bid_per_mwh,
    }
}

fn site_from_proto(site: v1::Site, buses: &Names) -> Result<Site, FieldError> {
    let part = |part: v1::BusShare| Ok(BusShare { bus: buses.find("bus", &part.bus)?, share: part.share });
    Ok(Site {
        name: site.name,
        quantity: required("quantity", quantity_from_proto("quantity", site.quantity)?)?,
        buses: each("buses", site.buses, part)?,
        capacity_mw: site.capacity_mw,
        curtailable: site.curtailable,
        bid_per_mwh: site.bid_per_mwh,
    })
}

fn reserve_to_proto(product: &ReserveProduct, system: &System) -> v1::ReserveProduct {
    v1::ReserveProduct {
        name: product.name.clone(),
        kind: kind_to_proto(product.kind).into(),
        zones: product.zones.clone(),
        excluded_units: product.excluded_units.iter().map(|&unit| system.units[unit].name.clone()).collect(),
        response_time: product.response_time.map(to_duration),
        requirement_mw: product.requirement_mw,
        profile: product.profile.as_ref().map(|profile| v1::Profile {
            start: Some(to_timestamp(profile.start)),
            step: Some(to_duration(profile.step)),
            values_mw: profile.values_mw.to_vec(),
        }),
        excluded_storage: product.excluded_storage.iter().map(|&store| system.storage[store].name.clone()).collect(),
        largest_loss_share: product.largest_loss_share,
    }
}

fn reserve_from_proto(product: v1::ReserveProduct, names: &SystemNames) -> Result<ReserveProduct, FieldError> {
    let excluded = product.excluded_units.iter().map(|unit| names.units.find("excluded_units", unit));
    let excluded_storage = product.excluded_storage.iter().map(|store| names.storage.find("excluded_storage", store));
    let profile = |v1::Profile { start, step, values_mw }| {
        Ok(Profile {
            start: timestamp("profile.start", start)?,
            step: duration("profile.step", step)?,
            values_mw: Vec::into(values_mw),
        })
    };
    Ok(ReserveProduct {
        name: product.name,
        kind: required("kind", kind_from_proto("kind", product.kind)?)?,
        zones: product.zones,
        excluded_units: excluded.collect::<Result<_, _>>()?,
        response_time: optional_duration("response_time", product.response_time)?,
        requirement_mw: product.requirement_mw,
        profile: product.profile.map(profile).transpose()?,
        excluded_storage: excluded_storage.collect::<Result<_, _>>()?,
        largest_loss_share: product.largest_loss_share,
    })
}
