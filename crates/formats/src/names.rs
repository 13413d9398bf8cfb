//! When two spellings are one name.

use std::borrow::Cow;

pub(crate) fn is_space(c: char) -> bool {
    c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}')
}

/// The characters that count, each with where it stands. Spaces of any kind and number are one space between letters
/// or digits, and nothing elsewhere.
pub(crate) fn significant(text: &str) -> impl Iterator<Item = (usize, char)> + '_ {
    let (mut follows_word, mut gap) = (false, None);
    text.char_indices().flat_map(move |(at, c)| {
        if is_space(c) {
            gap = gap.or(Some(at));
            return [None, None].into_iter().flatten();
        }
        let space = gap.take().filter(|_| follows_word && c.is_alphanumeric());
        follows_word = c.is_alphanumeric();
        [space.map(|at| (at, ' ')), c.to_lowercase().next().map(|lower| (at, lower))].into_iter().flatten()
    })
}

/// What all spellings of a name share, whatever their case and spacing.
pub(crate) fn key(name: &str) -> String {
    significant(name).map(|(_, c)| c).collect()
}

pub(crate) fn is_same(one: &str, other: &str) -> bool {
    significant(one).map(|(_, c)| c).eq(significant(other).map(|(_, c)| c))
}

/// The text with one plain space for each run of spaces. Most text has no other, and is not copied.
pub(crate) fn evenly_spaced(text: &str) -> Cow<'_, str> {
    if !text.contains("  ") && !text.contains(|c| c != ' ' && is_space(c)) {
        return text.into();
    }
    text.split(is_space).filter(|word| !word.is_empty()).collect::<Vec<_>>().join(" ").into()
}
