//! Plays history through both services against a simulated plant.
