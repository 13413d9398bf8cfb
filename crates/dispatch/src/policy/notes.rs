//! Notes on a schedule that name assets.

/// A note names at most this many.
const MOST_NAMED: usize = 5;

/// A note that says `what` of these names, if there are any.
pub(super) fn naming<'a>(what: &str, names: impl Iterator<Item = &'a str>) -> Option<String> {
    let names: Vec<&str> = names.collect();
    let (named, others) = names.split_at(names.len().min(MOST_NAMED));
    let more = if others.is_empty() { String::new() } else { format!(" and {} more", others.len()) };
    (!names.is_empty()).then(|| format!("{what}: {}{more}", named.join(", ")))
}
