//! Gaussian mixtures, Gaussian processes and calibration.
