//! The scheduler service: the rolling loop of commitment and dispatch.
