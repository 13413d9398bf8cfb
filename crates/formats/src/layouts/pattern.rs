//! Patterns that headings, titles and file names are matched with.

use serde::Deserialize;

use crate::names;
use crate::options::OneOrMany;

fn is_gap(c: char) -> bool {
    c == '_' || names::is_space(c)
}

/// The characters that count, in lower case, each with where it stands.
fn letters(text: &str) -> impl Iterator<Item = (usize, char)> + '_ {
    text.char_indices().filter(|&(_, c)| !is_gap(c)).filter_map(|(at, c)| Some((at, c.to_lowercase().next()?)))
}

/// Whether two headings are one, as a pattern with no star would judge.
pub(super) fn is_alike(one: &str, other: &str) -> bool {
    letters(one).map(|(_, c)| c).eq(letters(other).map(|(_, c)| c))
}

/// A text, ready to be matched many times.
pub(crate) struct Subject<'a> {
    text: &'a str,
    chars: Vec<(usize, char)>,
}

impl<'a> Subject<'a> {
    pub(crate) fn new(text: &'a str) -> Self {
        Self { text, chars: letters(text).collect() }
    }

    fn byte(&self, at: usize) -> usize {
        self.chars.get(at).map_or(self.text.len(), |&(byte, _)| byte)
    }

    fn slice(&self, from: usize, to: usize) -> &'a str {
        self.text[self.byte(from)..self.byte(to)].trim_matches(is_gap)
    }

    fn is_within_word(&self, at: usize) -> bool {
        let (before, after) = self.text.split_at(self.byte(at));
        before.ends_with(char::is_alphanumeric) && after.starts_with(char::is_alphanumeric)
    }
}

/// What stands between two stars. A space or underscore beside a star means that a word ends there.
#[derive(Clone, Debug)]
struct Literal {
    chars: Vec<char>,
    begins_word: bool,
    ends_word: bool,
}

impl Literal {
    fn stands_at(&self, subject: &Subject<'_>, at: usize) -> bool {
        let end = at + self.chars.len();
        let fits = |(&wanted, &(_, c)): (&char, &(usize, char))| wanted == c || (wanted == '#' && c.is_ascii_digit());
        subject.chars.get(at..end).is_some_and(|found| self.chars.iter().zip(found).all(fits))
            && !(self.begins_word && subject.is_within_word(at))
            && !(self.ends_word && subject.is_within_word(end))
    }
}

/// A whole text in any case and with any spaces or underscores, in which `*` stands for anything and `#` for a digit.
#[derive(Clone, Debug)]
pub(crate) struct Pattern(Vec<Literal>);

impl Pattern {
    pub(crate) fn new(text: &str) -> Self {
        let literal = |part: &str| Literal {
            chars: letters(part).map(|(_, c)| c).collect(),
            begins_word: part.starts_with(is_gap),
            ends_word: part.ends_with(is_gap),
        };
        Self(text.split('*').map(literal).collect())
    }

    pub(crate) fn stars(&self) -> usize {
        self.0.len() - 1
    }

    /// What each star stands for, if the subject matches. Earlier stars take as little as they can.
    pub(crate) fn captures<'a>(&self, subject: &Subject<'a>) -> Option<Vec<&'a str>> {
        let (first, rest) = self.0.split_first()?;
        let (mut at, mut captures, length) = (first.chars.len(), Vec::new(), subject.chars.len());
        if !first.stands_at(subject, 0) {
            return None;
        }
        for (index, literal) in rest.iter().enumerate() {
            let latest = length.checked_sub(literal.chars.len())?;
            let earliest = if index + 1 == rest.len() { latest.max(at) } else { at };
            let found = (earliest..=latest).find(|&start| literal.stands_at(subject, start))?;
            captures.push(subject.slice(at, found));
            at = found + literal.chars.len();
        }
        (at == length).then_some(captures)
    }
}

/// A pattern, or a list of which any may match.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(from = "OneOrMany")]
pub(crate) struct Patterns(pub(super) Vec<Pattern>);

impl From<OneOrMany> for Patterns {
    fn from(texts: OneOrMany) -> Self {
        Self(texts.into_vec().iter().map(|text| Pattern::new(text)).collect())
    }
}

impl Patterns {
    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(crate) fn captures<'a>(&self, subject: &Subject<'a>) -> Option<Vec<&'a str>> {
        self.0.iter().find_map(|pattern| pattern.captures(subject))
    }

    pub(crate) fn matches(&self, text: &str) -> bool {
        !self.is_empty() && self.captures(&Subject::new(text)).is_some()
    }
}
