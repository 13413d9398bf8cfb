//! Schedules.

mod read;
mod totals;
mod write;

use headroom_dispatch::{SolveStatus, Stage};
use headroom_grid::Direction;
pub use read::schedule_from_proto;
pub use write::schedule_to_proto;

use super::enum_conversions;

enum_conversions!(pub stage_to_proto, stage_from_proto, Stage: DayAhead, Intraday, Dispatch, Single);
enum_conversions!(status_to_proto, status_from_proto, SolveStatus: Optimal, Feasible, TimeLimit, Infeasible, Fallback);
enum_conversions!(direction_to_proto, direction_from_proto, Direction: Up, Down);
