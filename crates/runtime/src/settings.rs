//! Settings from three places. A flag beats the environment, which beats the file.

use std::ffi::OsString;
use std::net::{SocketAddr, ToSocketAddrs};
use std::path::PathBuf;

use clap::error::ErrorKind;
use clap::parser::ValueSource;
use clap::{Arg, ArgMatches, Command, Parser};
pub use headroom_connection::SettingsError;
pub(crate) use headroom_connection::transport::{is_loopback_host, read_file};

const CONFIG: &str = "config";

/// Reads `host:port` as an address to listen on. A name with several addresses gives its IPv4 one.
pub fn listen_address(text: &str) -> Result<SocketAddr, String> {
    let addresses = text.to_socket_addrs().map_err(|error| format!("{error}; expected host:port"))?;
    addresses.min_by_key(SocketAddr::is_ipv6).ok_or_else(|| "the host has no address".to_owned())
}

/// Parses a command line on which each long flag `--some-name` may also come from the variable
/// `HEADROOM_SOME_NAME`, or from the key `some-name` of the TOML file that `--config` names.
///
/// With `subcommand`, only that one takes settings in this way.
pub fn parse_settings<T: Parser>(
    arguments: impl IntoIterator<Item = OsString>,
    subcommand: Option<&str>,
) -> Result<T, clap::Error> {
    let mut arguments: Vec<_> = arguments.into_iter().collect();
    let mut root = command_with_settings::<T>(subcommand);
    if let Ok(given) = root.clone().ignore_errors(true).try_get_matches_from(&arguments) {
        root.build();
        let command = subcommand.map_or(Some(&root), |name| root.find_subcommand(name));
        let given = subcommand.map_or(Some(&given), |name| given.subcommand_matches(name));
        if let (Some(command), Some(given)) = (command, given) {
            let flags = flags_from_file(command, given);
            arguments.extend(flags.map_err(|error| clap::Error::raw(ErrorKind::InvalidValue, format!("{error}\n")))?);
        }
    }
    T::from_arg_matches(&root.try_get_matches_from(arguments)?)
}

/// The command that [`parse_settings`] parses.
pub fn command_with_settings<T: Parser>(subcommand: Option<&str>) -> Command {
    match subcommand {
        Some(name) => T::command().mut_subcommand(name, with_sources),
        None => with_sources(T::command()),
    }
}

fn with_sources(command: Command) -> Command {
    let config = Arg::new(CONFIG)
        .long(CONFIG)
        .value_name("FILE")
        .value_parser(clap::value_parser!(PathBuf))
        .help_heading(None)
        .help("A TOML file of settings, whose keys are these flags' names");
    command.arg(config).mut_args(|arg| match (arg.get_long(), arg.get_env()) {
        (Some(long), None) => {
            let variable: &'static str = format!("HEADROOM_{}", long.to_uppercase().replace('-', "_")).leak();
            arg.env(variable)
        }
        _ => arg,
    })
}

/// The file's settings as flags, less those that the command line or the environment already gives.
fn flags_from_file(command: &Command, given: &ArgMatches) -> Result<Vec<OsString>, SettingsError> {
    let Some(path) = given.get_one::<PathBuf>(CONFIG) else { return Ok(Vec::new()) };
    let text = read_file("--config", path)?;
    let table: toml::Table = text.parse().map_err(|error: toml::de::Error| {
        // The error's own text quotes the line, which may hold a password.
        let line = 1 + text.bytes().take(error.span().map_or(0, |span| span.start)).filter(|&b| b == b'\n').count();
        SettingsError(format!("{}, line {line}: {}", path.display(), error.message()))
    })?;
    let mut flags = Vec::new();
    for (key, value) in &table {
        let fault = |cause: String| SettingsError(format!("{}, {key:?}: {cause}", path.display()));
        let long = key.replace('_', "-");
        let arg = command
            .get_arguments()
            .find(|arg| arg.get_long() == Some(&long) && ![CONFIG, "help", "version"].contains(&long.as_str()))
            .ok_or_else(|| fault("there is no such setting; --help lists them".into()))?;
        let from_file = as_flags(arg, &long, value).map_err(fault)?;
        let alone = command.clone().no_binary_name(true).try_get_matches_from(&from_file);
        if let Some(error) =
            alone.err().filter(|e| matches!(e.kind(), ErrorKind::InvalidValue | ErrorKind::ValueValidation))
        {
            let text = error.to_string();
            return Err(fault(text.lines().next().unwrap_or_default().trim_start_matches("error: ").to_owned()));
        }
        if given.value_source(arg.get_id().as_str()).is_none_or(|source| source == ValueSource::DefaultValue) {
            flags.extend(from_file);
        }
    }
    Ok(flags)
}

fn as_flags(arg: &Arg, long: &str, value: &toml::Value) -> Result<Vec<OsString>, String> {
    use toml::Value;
    let text = |value: &Value| match value {
        Value::String(text) => Ok(text.clone()),
        Value::Array(_) | Value::Table(_) => Err("expected a string, a number, true or false".to_owned()),
        other => Ok(other.to_string()),
    };
    let values = match value {
        Value::Boolean(on) if !arg.get_action().takes_values() => {
            return Ok(on.then(|| format!("--{long}").into()).into_iter().collect());
        }
        _ if !arg.get_action().takes_values() => return Err("expected true or false".into()),
        Value::Array(items) => items.iter().map(text).collect::<Result<_, _>>()?,
        single => vec![text(single)?],
    };
    let repeats = matches!(arg.get_action(), clap::ArgAction::Append);
    let values = if repeats { values } else { vec![values.join(",")] };
    Ok(values.iter().map(|value| format!("--{long}={value}").into()).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[derive(Debug, Parser, PartialEq)]
    struct Example {
        #[arg(long, default_value_t = 1)]
        some_count: u32,
        #[arg(long)]
        name: Option<String>,
        #[arg(long)]
        switch: bool,
        #[arg(long, value_delimiter = ',')]
        shares: Vec<f64>,
    }

    fn parse(file: &str, flags: &[&str]) -> Result<Example, String> {
        let dir = tempfile::tempdir().unwrap();
        let path = dir.path().join("settings.toml");
        std::fs::write(&path, file).unwrap();
        let arguments = ["example", "--config", path.to_str().unwrap()];
        parse_settings(arguments.iter().chain(flags).map(OsString::from), None).map_err(|error| error.to_string())
    }

    #[test]
    fn a_flag_beats_the_file_and_the_file_beats_a_default() {
        let parsed = parse("some-count = 5\nname = 'file'\nswitch = true\nshares = [0.5, 2]", &["--name", "flag"]);
        assert_eq!(
            parsed,
            Ok(Example { some_count: 5, name: Some("flag".into()), switch: true, shares: vec![0.5, 2.0] })
        );
    }

    #[test]
    fn a_fault_in_the_file_is_named_by_key_or_line() {
        for (file, expected) in [
            ("some-cuont = 5", "settings.toml, \"some-cuont\": there is no such setting"),
            ("some-count = -5", "settings.toml, \"some-count\": invalid value '-5'"),
            ("switch = 'yes'", "settings.toml, \"switch\": expected true or false"),
            ("\nname = 'postgres://user:hunter2@db", "settings.toml, line 2: "),
        ] {
            let error = parse(file, &[]).unwrap_err();
            assert!(error.contains(expected) && !error.contains("hunter2"), "{error}");
        }
    }
}
