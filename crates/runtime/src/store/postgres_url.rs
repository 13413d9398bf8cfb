//! A PostgreSQL URL, read as `psql` reads it. The driver passes over what it does not know, so each parameter is
//! either put in terms that the driver honours, or refused.

use std::collections::BTreeMap;
use std::path::Path;
use std::time::Duration;

use url::Url;

use crate::SettingsError;

const FORM: &str = "--database must be postgres://USER:PASSWORD@HOST/DATABASE, with odd characters as %XX";
const ONE_HOST: &str = "--database takes one host; give an address that always leads to the primary";

/// What the driver honours as it stands.
const PASSED_ON: [&str; 11] = [
    "application_name",
    "dbname",
    "host",
    "hostaddr",
    "options",
    "password",
    "port",
    "sslcert",
    "sslkey",
    "statement-cache-capacity",
    "user",
];

/// What the driver cannot change, with the values that ask for no more than it does anyway.
const FIXED: [(&str, &[&str]); 9] = [
    ("channel_binding", &["disable", "prefer"]),
    ("client_encoding", &["UTF8", "utf8", "UTF-8", "utf-8"]),
    ("gssencmode", &["disable", "prefer"]),
    ("load_balance_hosts", &["disable", "random"]),
    ("ssl_min_protocol_version", &["TLSv1", "TLSv1.1", "TLSv1.2"]),
    ("sslcompression", &["0"]),
    ("sslnegotiation", &["postgres"]),
    ("sslsni", &["1"]),
    // A session that cannot write is always turned down.
    ("target_session_attrs", &["any", "read-write", "primary"]),
];

/// The driver's own spellings.
const ALIASES: [(&str, &str); 5] = [
    ("ssl-mode", "sslmode"),
    ("ssl-root-cert", "sslrootcert"),
    ("ssl-ca", "sslrootcert"),
    ("ssl-cert", "sslcert"),
    ("ssl-key", "sslkey"),
];

/// The variables that stand for a parameter, among those that the driver misreads or does not read.
const VARIABLES: [(&str, &str); 11] = [
    ("PGCHANNELBINDING", "channel_binding"),
    ("PGCONNECT_TIMEOUT", "connect_timeout"),
    ("PGGSSENCMODE", "gssencmode"),
    ("PGREQUIREAUTH", "require_auth"),
    ("PGSERVICE", "service"),
    ("PGSSLCRL", "sslcrl"),
    ("PGSSLCRLDIR", "sslcrldir"),
    ("PGSSLMINPROTOCOLVERSION", "ssl_min_protocol_version"),
    ("PGSSLMODE", "sslmode"),
    ("PGSSLROOTCERT", "sslrootcert"),
    ("PGTARGETSESSIONATTRS", "target_session_attrs"),
];

/// Where and how to connect. It has no `Debug` form, because the URL may hold a password.
pub(super) struct PostgresUrl {
    pub(super) url: Url,
    pub(super) connect_timeout: Option<Duration>,
}

impl PostgresUrl {
    /// `variable` looks in the environment. No fault quotes a value, which may be part of a password.
    pub(super) fn parse(text: &str, variable: impl Fn(&str) -> Option<String>) -> Result<Self, SettingsError> {
        let rest = text.strip_prefix("postgres://").or(text.strip_prefix("postgresql://"));
        let authority = rest.and_then(|rest| rest.split(['/', '?']).next()).ok_or(SettingsError(FORM.into()))?;
        if authority.rsplit('@').next().is_some_and(|hosts| hosts.contains(',')) {
            return Err(SettingsError(ONE_HOST.into()));
        }
        let mut url = Url::parse(text).ok().filter(|url| url.fragment().is_none()).ok_or(SettingsError(FORM.into()))?;

        let from_environment = VARIABLES.iter().filter_map(|&(name, key)| Some((key.to_owned(), variable(name)?)));
        let mut given: BTreeMap<String, String> = from_environment.collect();
        let mut passed_on = Vec::new();
        for (key, value) in url.query_pairs() {
            let key = ALIASES.iter().find(|(alias, _)| *alias == key).map_or(&*key, |(_, key)| key);
            if matches!(key, "host" | "hostaddr" | "port") && value.contains(',') {
                return Err(SettingsError(ONE_HOST.into()));
            }
            if PASSED_ON.contains(&key) || (key.starts_with("options[") && key.ends_with(']')) {
                passed_on.push((key.to_owned(), value.into_owned()));
            } else {
                given.insert(key.to_owned(), value.into_owned());
            }
        }
        let default_authority = variable("HOME").map(|home| format!("{home}/.postgresql/root.crt"));
        let default_authority = default_authority.filter(|file| Path::new(file).exists());
        passed_on.extend(tls(given.remove("sslmode"), given.remove("sslrootcert"), default_authority)?);
        let connect_timeout = given.remove("connect_timeout").map(|seconds| timeout(&seconds)).transpose()?.flatten();
        given.iter().try_for_each(|(key, value)| check_fixed(key, value))?;

        // The driver decodes `+` as a space, as this encodes it.
        url.query_pairs_mut().clear().extend_pairs(passed_on);
        Ok(Self { url, connect_timeout })
    }
}

fn fault(key: &str, cause: &str) -> SettingsError {
    let variable = VARIABLES.iter().find(|(_, named)| *named == key).map(|(name, _)| format!(" (or {name})"));
    SettingsError(format!("--database, {key}{}: {cause}", variable.unwrap_or_default()))
}

fn check_fixed(key: &str, value: &str) -> Result<(), SettingsError> {
    match FIXED.iter().find(|(fixed, _)| *fixed == key) {
        Some((_, values)) if values.contains(&value) => Ok(()),
        Some((_, values)) => Err(fault(key, &format!("Headroom can honour only {}", values.join(", ")))),
        None if key.bytes().all(|byte| byte.is_ascii_alphabetic() || b"_-".contains(&byte)) && !value.contains('@') => {
            Err(fault(key, "Headroom cannot honour this parameter; check its spelling, or leave it out"))
        }
        None => Err(SettingsError(FORM.into())),
    }
}

fn timeout(seconds: &str) -> Result<Option<Duration>, SettingsError> {
    let seconds: i32 = seconds.parse().map_err(|_| fault("connect_timeout", "expected a whole number of seconds"))?;
    Ok((seconds > 0).then(|| Duration::from_secs(seconds.unsigned_abs().into())))
}

/// The driver's `sslmode` and `sslrootcert`, such that it checks the server's certificate wherever `psql` would.
fn tls(
    mode: Option<String>,
    authority: Option<String>,
    default_authority: Option<String>,
) -> Result<Vec<(String, String)>, SettingsError> {
    let mode = mode.map(|mode| mode.to_ascii_lowercase());
    let (mode, authority) = match (mode.as_deref(), authority) {
        (Some("disable"), _) => ("disable", None),
        (None | Some("verify-full"), Some(system)) if system == "system" => ("verify-full", None),
        (_, Some(system)) if system == "system" => {
            return Err(fault("sslrootcert", "system needs sslmode=verify-full"));
        }
        // The driver's `allow` never tries TLS, even with a server that insists on it.
        (None | Some("allow" | "prefer"), None) => ("prefer", None),
        (None | Some("allow" | "prefer"), Some(_)) => {
            return Err(fault("sslrootcert", "it would protect nothing; add sslmode=verify-full"));
        }
        (Some("require"), None) if default_authority.is_none() => ("require", None),
        (Some("verify-ca"), None) if default_authority.is_none() => {
            return Err(fault("sslmode", "verify-ca needs sslrootcert"));
        }
        (Some("require" | "verify-ca"), authority) => {
            tracing::warn!("the database's name is not checked, so any public certificate passes; use verify-full");
            ("verify-ca", authority.or(default_authority))
        }
        (Some("verify-full"), authority) => ("verify-full", authority.or(default_authority)),
        _ => return Err(fault("sslmode", "expected disable, allow, prefer, require, verify-ca or verify-full")),
    };
    // The driver also takes the certificates themselves in place of a file's name.
    if let Some(file) = authority.as_ref().filter(|file| !file.trim_start().starts_with("-----BEGIN")) {
        headroom_connection::transport::certificates("--database, sslrootcert", Path::new(file))?;
    }
    let authority = authority.map(|file| ("sslrootcert".to_owned(), file));
    Ok([("sslmode".to_owned(), mode.to_owned())].into_iter().chain(authority).collect())
}

#[cfg(test)]
mod tests {
    use headroom_tests::Certificates;

    use super::*;

    fn parse(query: &str, variables: &[(&str, &str)]) -> Result<String, String> {
        let variable = |name: &str| Some(variables.iter().find(|(set, _)| *set == name)?.1.to_owned());
        let parsed = PostgresUrl::parse(&format!("postgres://me:hunter2@localhost/grid?{query}"), variable);
        let pairs = |url: Url| url.query_pairs().map(|(key, value)| format!("{key}={value}")).collect::<Vec<_>>();
        parsed.map(|parsed| pairs(parsed.url).join("&")).map_err(|error| error.0)
    }

    #[test]
    fn an_authority_is_checked_wherever_psql_would_check_it() {
        let files = Certificates::generate();
        let ca = files.path("ca.pem").display().to_string();
        let verified = Ok(format!("sslmode=verify-ca&sslrootcert={ca}"));
        assert_eq!(parse(&format!("sslmode=require&sslrootcert={ca}"), &[]), verified);
        assert_eq!(parse("ssl-mode=require", &[("PGSSLROOTCERT", &ca)]), verified);
        assert_eq!(parse("sslmode=require", &[("PGSSLMODE", "disable")]), Ok("sslmode=require".into()));
        assert_eq!(parse("sslrootcert=system", &[]), Ok("sslmode=verify-full".into()));
        let harmless = "application_name=a%20b&channel_binding=prefer&connect_timeout=5&target_session_attrs=primary";
        assert_eq!(parse(harmless, &[]), Ok("application_name=a b&sslmode=prefer".into()));
    }

    #[test]
    fn what_cannot_be_honoured_is_refused_by_name() {
        for (query, named) in [
            ("ssl_mode=require", "ssl_mode"),
            ("sslmode=requir", "sslmode"),
            ("channel_binding=require", "channel_binding"),
            ("sslmode=verify-ca", "needs sslrootcert"),
            ("sslrootcert=ca.pem", "add sslmode"),
            ("sslmode=require&sslrootcert=absent.pem", "absent.pem"),
            ("sslmode=verify-full&sslcrl=revoked.pem", "sslcrl"),
            ("target_session_attrs=standby", "target_session_attrs"),
            ("connect_timeout=soon", "connect_timeout"),
            ("host=a,b", "one host"),
            ("hunter2@localhost/grid", "odd characters"),
        ] {
            let refusal = parse(query, &[]).unwrap_err();
            assert!(refusal.contains(named) && !refusal.contains("hunter2"), "{query}: {refusal}");
        }
        assert!(parse("", &[("PGCHANNELBINDING", "require")]).unwrap_err().contains("PGCHANNELBINDING"));
        let several = PostgresUrl::parse("postgres://me@a:5432,b:5432/grid", |_| None);
        assert_eq!(several.err().unwrap().0, ONE_HOST);
    }
}
