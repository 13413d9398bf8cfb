//! Replays and single solves.
