//! The power-system model and its shift factors.
