//! The realised cost, by cause.

use serde::{Deserialize, Serialize};

/// Declares a struct of figures that add up over intervals, and so over shards.
macro_rules! additive {
    ($(#[$meta:meta])* struct $name:ident { $($(#[$field_meta:meta])* $field:ident: $type:ty,)* }) => {
        #[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
        $(#[$meta])*
        pub(crate) struct $name { $($(#[$field_meta])* pub(crate) $field: $type,)* }

        impl std::ops::AddAssign for $name {
            fn add_assign(&mut self, other: Self) {
                $(self.$field += other.$field;)*
            }
        }
    };
}
pub(crate) use additive;

additive! {
    /// The realised cost in parts that sum to it, in $. Quick units are those that start within an hour's notice.
    #[serde(default)]
    struct CostsByCause {
        slow_running: f64,
        slow_switching: f64,
        quick_running: f64,
        quick_switching: f64,
        flexible_load: f64,
        /// Load unserved with every running unit at its maximum.
        capacity_shortage: f64,
        /// Load unserved while running units could not rise fast enough.
        ramp_shortage: f64,
        over_generation: f64,
        overload: f64,
        spill: f64,
        /// Imports, less what exports earned.
        ties: f64,
        /// Sites' bids and stores' costs.
        bids: f64,
    }
}

impl CostsByCause {
    /// Each part with a name for people: six of production, then flexible load, four of trouble, and spill.
    pub(crate) fn parts(&self) -> [(&'static str, f64); 12] {
        [
            ("slow units, running", self.slow_running),
            ("slow units, starts and stops", self.slow_switching),
            ("quick units, running", self.quick_running),
            ("quick units, starts and stops", self.quick_switching),
            ("ties", self.ties),
            ("bids of sites and stores", self.bids),
            ("flexible load", self.flexible_load),
            ("capacity shortage", self.capacity_shortage),
            ("ramp shortage", self.ramp_shortage),
            ("over-generation", self.over_generation),
            ("overload", self.overload),
            ("spill", self.spill),
        ]
    }

    pub(crate) fn production(&self) -> f64 {
        self.slow_running + self.slow_switching + self.quick_running + self.quick_switching + self.ties + self.bids
    }

    pub(crate) fn total(&self) -> f64 {
        self.parts().iter().map(|(_, cost)| cost).sum()
    }

    pub(crate) fn worst_trouble(&self) -> Option<&'static str> {
        let [.., capacity, ramp, surplus, overload, _spill] = self.parts();
        let troubles = [capacity, ramp, surplus, overload].into_iter().filter(|(_, cost)| *cost > 0.01);
        troubles.max_by(|a, b| a.1.total_cmp(&b.1)).map(|(name, _)| name)
    }
}
