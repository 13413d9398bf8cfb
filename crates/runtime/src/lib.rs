//! What both services share: settings, storage, TLS, auth, telemetry and shutdown.
