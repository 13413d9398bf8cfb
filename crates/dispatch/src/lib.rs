//! Commitment and dispatch formulations, solvers, prices and the schedule checker.
