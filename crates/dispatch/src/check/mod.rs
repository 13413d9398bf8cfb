//! Checks schedules against the system. It shares no code with the formulations.
