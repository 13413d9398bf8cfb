//! The enums of a schedule.

use headroom_dispatch::{SolveStatus, Stage};
use headroom_grid::Direction;

use crate::fields::enum_conversions;

enum_conversions!(pub stage_to_proto, stage_from_proto, Stage: DayAhead, Intraday, Dispatch, Single);
enum_conversions!(pub(super) status_to_proto, status_from_proto, SolveStatus: Optimal, Feasible, TimeLimit, Infeasible, Fallback);
enum_conversions!(pub(super) direction_to_proto, direction_from_proto, Direction: Up, Down);
