//! The numbers of a system that may change with time.

use jiff::SignedDuration;
use serde::{Deserialize, Serialize};

use crate::steps::Blend;
use crate::{CostCurve, StartCost, System, Unit};

/// Declares each key with its section and name in a system file, how its values blend over a period, and whether they
/// may be negative.
macro_rules! keys {
    ($($key:ident = $section:literal $name:literal, $blend:ident, $sign:ident;)+) => {
        /// A kind of number that may change with time.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        pub enum Key {
            $(#[doc = concat!("The `", $name, "` of a `", $section, "`.")] $key,)+
        }

        impl Key {
            /// Every key.
            pub const ALL: &[Self] = &[$(Self::$key,)+];

            /// The kind of asset that has it, as a system file names that.
            pub fn section(self) -> &'static str {
                match self { $(Self::$key => $section,)+ }
            }

            /// Its name in a system file.
            pub fn name(self) -> &'static str {
                match self { $(Self::$key => $name,)+ }
            }

            pub(crate) fn blend(self) -> Blend {
                match self { $(Self::$key => Blend::$blend,)+ }
            }

            pub(crate) fn may_be_negative(self) -> bool {
                match self { $(Self::$key => Sign::$sign == Sign::Any,)+ }
            }
        }
    };
}

#[derive(PartialEq)]
enum Sign {
    Any,
    NotNegative,
}

// Values are applied in this order. A unit's costs are stated at its fuel's stated price, so they come before that.
keys! {
    UnitMin = "unit" "min_mw", Greatest, Any;
    UnitMax = "unit" "max_mw", Least, NotNegative;
    UnitCost = "unit" "cost_per_mwh", Mean, Any;
    UnitNoLoadCost = "unit" "no_load_per_h", Mean, Any;
    UnitStartCost = "unit" "start_cost", Mean, NotNegative;
    UnitUpOffer = "unit" "up_offer_per_mwh", Mean, NotNegative;
    UnitDownOffer = "unit" "down_offer_per_mwh", Mean, NotNegative;
    UnitUpLimit = "unit" "up_limit_mw", Least, NotNegative;
    UnitDownLimit = "unit" "down_limit_mw", Least, NotNegative;
    LineLimit = "line" "limit_mw", Least, NotNegative;
    LineEmergencyLimit = "line" "emergency_limit_mw", Least, NotNegative;
    LinkMin = "link" "min_mw", Greatest, Any;
    LinkMax = "link" "max_mw", Least, Any;
    InterfaceMin = "interface" "min_mw", Greatest, Any;
    InterfaceMax = "interface" "max_mw", Least, Any;
    StorageCharge = "storage" "charge_mw", Least, NotNegative;
    StorageDischarge = "storage" "discharge_mw", Least, NotNegative;
    StorageCost = "storage" "cost_per_mwh", Mean, NotNegative;
    SiteCapacity = "site" "capacity_mw", Least, NotNegative;
    SiteBid = "site" "bid_per_mwh", Mean, Any;
    FlexibleLoadMax = "flexible_load" "max_mw", Least, NotNegative;
    FlexibleLoadPrice = "flexible_load" "price_per_mwh", Mean, NotNegative;
    ReserveRequirement = "reserve" "requirement_mw", Greatest, NotNegative;
    TieImport = "tie" "import_mw", Least, NotNegative;
    TieExport = "tie" "export_mw", Least, NotNegative;
    TiePrice = "tie" "price_per_mwh", Mean, Any;
    TieExportPrice = "tie" "export_price_per_mwh", Mean, Any;
    TieSchedule = "tie" "schedule_mw", Mean, Any;
    OnlineFloorMinimum = "online_floor" "minimum", Greatest, NotNegative;
    FuelPrice = "fuel" "price_per_mmbtu", Mean, Any;
    CarbonPrice = "system" "carbon_price_per_t", Mean, NotNegative;
}

impl Key {
    /// The key of this name in a section. The error lists those that there are.
    pub fn named(section: &str, name: &str) -> Result<Self, String> {
        let own = || Self::ALL.iter().copied().filter(|key| key.section() == section);
        own().find(|key| key.name() == name).ok_or_else(|| {
            let mut sections: Vec<_> = Self::ALL.iter().map(|key| key.section()).collect();
            sections.dedup();
            match own().map(Self::name).collect::<Vec<_>>().join(", ") {
                names if names.is_empty() => format!("{section:?} is not one of {}", sections.join(", ")),
                names => format!("{name:?} cannot change with time; for this {section}, these can: {names}"),
            }
        })
    }

    /// Whether the system states the widest of its values, and its steps narrow that as a restriction would. Ramps and
    /// measurements are judged against a range that stays the same.
    pub(crate) fn narrows_a_range(self) -> bool {
        matches!(self, Self::UnitMin | Self::UnitMax | Self::SiteCapacity)
    }
}

/// One number of one asset.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Input {
    /// Which number it is.
    pub key: Key,
    /// The asset's position among those of the key's section. Zero for the system's own.
    pub asset: usize,
}

impl Key {
    /// This number of the asset at a position.
    pub fn of(self, asset: usize) -> Input {
        Input { key: self, asset }
    }
}

impl System {
    /// The name of the asset at a position in a section. The system itself is the one nameless asset of `system`.
    pub fn name_in(&self, section: &str, asset: usize) -> Option<&str> {
        Some(match section {
            "unit" => &self.units.get(asset)?.name,
            "line" => &self.lines.get(asset)?.name,
            "link" => &self.links.get(asset)?.name,
            "interface" => &self.interfaces.get(asset)?.name,
            "storage" => &self.storage.get(asset)?.name,
            "site" => &self.sites.get(asset)?.name,
            "flexible_load" => &self.flexible_loads.get(asset)?.name,
            "reserve" => &self.reserves.get(asset)?.name,
            "tie" => &self.ties.get(asset)?.name,
            "online_floor" => &self.online_floors.get(asset)?.name,
            "fuel" => &self.fuels.get(asset)?.name,
            "system" if asset == 0 => "",
            _ => return None,
        })
    }

    /// An input's value apart from any steps. Absent for no limit, no offer of its own or no schedule.
    pub fn stated(&self, Input { key, asset: at }: Input) -> Option<f64> {
        match key {
            Key::UnitMin => Some(self.units[at].min_mw),
            Key::UnitMax => Some(self.units[at].max_mw),
            Key::UnitCost => Some(straightened(&self.units[at]).1),
            Key::UnitNoLoadCost => Some(straightened(&self.units[at]).0),
            Key::UnitStartCost => Some(self.units[at].start_cost(SignedDuration::MAX)),
            Key::UnitUpOffer => self.units[at].up_offer_per_mwh,
            Key::UnitDownOffer => self.units[at].down_offer_per_mwh,
            Key::UnitUpLimit => self.units[at].up_limit_mw,
            Key::UnitDownLimit => self.units[at].down_limit_mw,
            Key::LineLimit => self.lines[at].limit_mw,
            Key::LineEmergencyLimit => self.lines[at].emergency_limit_mw,
            Key::LinkMin => Some(self.links[at].min_mw),
            Key::LinkMax => Some(self.links[at].max_mw),
            Key::InterfaceMin => self.interfaces[at].min_mw,
            Key::InterfaceMax => self.interfaces[at].max_mw,
            Key::StorageCharge => Some(self.storage[at].charge_mw),
            Key::StorageDischarge => Some(self.storage[at].discharge_mw),
            Key::StorageCost => Some(self.storage[at].cost_per_mwh),
            Key::SiteCapacity => self.sites[at].capacity_mw,
            Key::SiteBid => Some(self.sites[at].bid_per_mwh),
            Key::FlexibleLoadMax => Some(self.flexible_loads[at].max_mw),
            Key::FlexibleLoadPrice => Some(self.flexible_loads[at].price_per_mwh),
            Key::ReserveRequirement => Some(self.reserves[at].requirement_mw),
            Key::TieImport => Some(self.ties[at].import_mw),
            Key::TieExport => Some(self.ties[at].export_mw),
            Key::TiePrice => Some(self.ties[at].price_per_mwh),
            Key::TieExportPrice => self.ties[at].export_price_per_mwh,
            Key::TieSchedule => self.ties[at].schedule_mw,
            Key::OnlineFloorMinimum => Some(self.online_floors[at].minimum),
            Key::FuelPrice => Some(self.fuels[at].price_per_mmbtu),
            Key::CarbonPrice => Some(self.carbon_price_per_t),
        }
    }

    pub(crate) fn state(&mut self, Input { key, asset: at }: Input, value: f64) {
        match key {
            Key::UnitMin => self.units[at].min_mw = value,
            Key::UnitMax => self.units[at].max_mw = value,
            Key::UnitCost => match &mut self.units[at].cost {
                CostCurve::Quadratic { linear_per_mwh, .. } => *linear_per_mwh = value,
                piecewise => *piecewise = CostCurve::linear(value),
            },
            Key::UnitNoLoadCost => {
                let unit = &mut self.units[at];
                let rise_per_h = value - straightened(unit).0;
                match &mut unit.cost {
                    CostCurve::Quadratic { no_load_per_h, .. } => *no_load_per_h = value,
                    CostCurve::Piecewise(points) => points.iter_mut().for_each(|point| point.cost_per_h += rise_per_h),
                }
            }
            Key::UnitStartCost => {
                self.units[at].start_costs = vec![StartCost { after: SignedDuration::ZERO, cost: value }]
            }
            Key::UnitUpOffer => self.units[at].up_offer_per_mwh = Some(value),
            Key::UnitDownOffer => self.units[at].down_offer_per_mwh = Some(value),
            Key::UnitUpLimit => self.units[at].up_limit_mw = Some(value),
            Key::UnitDownLimit => self.units[at].down_limit_mw = Some(value),
            Key::LineLimit => {
                let line = &mut self.lines[at];
                line.limit_mw = Some(value);
                line.emergency_limit_mw = line.emergency_limit_mw.map(|emergency_mw| emergency_mw.max(value));
            }
            Key::LineEmergencyLimit => self.lines[at].emergency_limit_mw = Some(value),
            Key::LinkMin => self.links[at].min_mw = value,
            Key::LinkMax => self.links[at].max_mw = value,
            Key::InterfaceMin => self.interfaces[at].min_mw = Some(value),
            Key::InterfaceMax => self.interfaces[at].max_mw = Some(value),
            Key::StorageCharge => self.storage[at].charge_mw = value,
            Key::StorageDischarge => self.storage[at].discharge_mw = value,
            Key::StorageCost => self.storage[at].cost_per_mwh = value,
            Key::SiteCapacity => self.sites[at].capacity_mw = Some(value),
            Key::SiteBid => self.sites[at].bid_per_mwh = value,
            Key::FlexibleLoadMax => self.flexible_loads[at].max_mw = value,
            Key::FlexibleLoadPrice => self.flexible_loads[at].price_per_mwh = value,
            Key::ReserveRequirement => (self.reserves[at].requirement_mw, self.reserves[at].profile) = (value, None),
            Key::TieImport => self.ties[at].import_mw = value,
            Key::TieExport => self.ties[at].export_mw = value,
            Key::TiePrice => self.ties[at].price_per_mwh = value,
            Key::TieExportPrice => self.ties[at].export_price_per_mwh = Some(value),
            Key::TieSchedule => self.ties[at].schedule_mw = Some(value),
            Key::OnlineFloorMinimum => self.online_floors[at].minimum = value,
            Key::FuelPrice => self.fuels[at].price_per_mmbtu = value,
            Key::CarbonPrice => self.carbon_price_per_t = value,
        }
    }
}

/// A unit's cost of being on and of each MWh. For a piecewise curve, those of the line between the ends of its range.
fn straightened(unit: &Unit) -> (f64, f64) {
    if let CostCurve::Quadratic { no_load_per_h, linear_per_mwh, .. } = unit.cost {
        return (no_load_per_h, linear_per_mwh);
    }
    let [least, most] = [unit.min_mw, unit.max_mw].map(|output_mw| unit.cost.cost_per_h(output_mw));
    let slope = if unit.max_mw > unit.min_mw { (most - least) / (unit.max_mw - unit.min_mw) } else { 0.0 };
    (least - slope * unit.min_mw, slope)
}
