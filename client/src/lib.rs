//! The Headroom client library and command line.
