//! The one formulation behind every stage and policy: a file for each family of rows. `docs/formulation.md` gives
//! them as mathematics.

mod awards;
mod caps;
mod commitment;
mod congestion;
mod deployment;
mod earnings;
mod extract;
mod flows;
mod hull_dispatch;
mod injections;
mod line_margins;
mod links;
mod online_floors;
mod open_statuses;
mod optimiser;
mod output;
mod plant;
mod products;
mod program;
mod requirement_row;
mod requirements;
mod reserve_value;
mod response;
mod self_schedule;
mod steadiness;
mod storage;
mod ties;
mod trips;

pub(crate) use line_margins::{LineMargin, LineMargins};
pub(crate) use optimiser::{Failure, Optimiser, relaxed_cost};
