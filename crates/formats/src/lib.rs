//! Readers of grid cases and time series.
