//! Reads one cell as a date, a time of day or both, in the spellings that exports use.

use jiff::civil::Date;

pub(super) const DAY: i64 = 86_400;
const EPOCH: Date = Date::constant(1970, 1, 1);
/// Day zero of spreadsheets, in days from 1970.
const SPREADSHEET_EPOCH: i64 = -25_569;
const MAX_TOKENS: usize = 24;

/// A date as written.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum RawDate {
    /// Days from 1970, where the spelling leaves no doubt.
    Known(i32),
    /// Three numbers whose order the rest of the column must settle.
    Unordered { fields: [u16; 3], is_dotted: bool },
}

/// A time of day.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Clock {
    /// Seconds from midnight, up to 24:00.
    pub(super) second: i32,
    /// Seconds ahead of UTC, if the cell says.
    pub(super) offset: Option<i32>,
    /// The interval's length in seconds, if the cell gives its end too.
    pub(super) lasts: Option<i32>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Stamp {
    pub(super) date: Option<RawDate>,
    pub(super) clock: Option<Clock>,
}

/// Days from 1970 to a date between 1900 and 2200.
pub(super) fn day_number(year: i64, month: i64, day: i64) -> Option<i32> {
    let year = Some(year).filter(|year| (1900..=2200).contains(year))?;
    let date = Date::new(year as i16, month.try_into().ok()?, day.try_into().ok()?).ok()?;
    Some((date.duration_since(EPOCH).as_secs() / DAY) as i32)
}

/// The clock reading so many seconds after the start of 1970.
pub(super) fn civil(seconds: i64) -> jiff::civil::DateTime {
    EPOCH.at(0, 0, 0, 0).saturating_add(jiff::SignedDuration::from_secs(seconds))
}

pub(super) fn full_year(year: i64) -> i64 {
    match year {
        0..70 => 2000 + year,
        70..100 => 1900 + year,
        _ => year,
    }
}

/// A written date or time, or an interval from one to another.
pub(super) fn parse(cell: &str) -> Option<Stamp> {
    if cell.len() > 100 {
        return None;
    }
    if let Some(stamp) = interval(cell) {
        return Some(stamp);
    }
    let mut tokens = Tokens::new(cell)?;
    let early_clock = tokens.clock(false);
    let date = tokens.date();
    let clock = early_clock.or_else(|| tokens.clock(date.is_some()));
    (tokens.is_spent() && (date.is_some() || clock.is_some())).then_some(Stamp { date, clock })
}

/// A time written as one number: digits run together, a Unix time, or a spreadsheet's count of days.
pub(super) fn parse_numeric(cell: &str) -> Option<Stamp> {
    if let Some(stamp) = [8, 10, 12, 14].contains(&cell.len()).then(|| run_together(cell)).flatten() {
        return Some(stamp);
    }
    let value: f64 = cell.replace(',', ".").parse().ok()?;
    let unix = [1.0, 1e3, 1e6, 1e9].iter().map(|scale| value / scale).find(|seconds| (3e8..4e9).contains(seconds));
    let serial = (20_000.0..80_000.0).contains(&value).then_some((value + SPREADSHEET_EPOCH as f64) * DAY as f64);
    let seconds = unix.or(serial)?.round() as i64;
    let clock = Clock { second: seconds.rem_euclid(DAY) as i32, offset: unix.map(|_| 0), lasts: None };
    Some(Stamp { date: Some(RawDate::Known(seconds.div_euclid(DAY) as i32)), clock: Some(clock) })
}

fn run_together(cell: &str) -> Option<Stamp> {
    let is_digits = cell.bytes().all(|byte| byte.is_ascii_digit());
    // Ten digits that begin with 19 are also a Unix time in the 2030s.
    let (date, time) = (is_digits && (cell.len() != 10 || cell.starts_with("20"))).then(|| cell.split_at(8))?;
    parse(&format!("{date}T{time:0<4}"))
}

fn interval(cell: &str) -> Option<Stamp> {
    if cell.matches(':').count() < 2 {
        return None;
    }
    let halves = [" - ", " – ", " -> ", " to "].iter().find_map(|joint| cell.split_once(joint));
    let bare = || cell.split_once('-').filter(|(from, to)| from.contains(':') && from.len() <= 5 && to.len() <= 5);
    let (from, to) = halves.or_else(bare)?;
    let (from, end) = (parse(from.trim())?, parse(to.trim())?.clock?);
    let start = from.clock?;
    let shift = end.offset.zip(start.offset).map_or(0, |(end, start)| end - start);
    let lasts = (end.second - start.second - shift - 1).rem_euclid(DAY as i32) + 1;
    Some(Stamp { clock: Some(Clock { lasts: Some(lasts), ..start }), ..from })
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Token {
    /// A value, and how many digits wrote it.
    Number(i64, usize),
    Month(i64),
    Mark(u8),
    /// The hours that AM or PM adds.
    HalfDay(i64),
    /// A named zone's seconds ahead of UTC.
    Zone(i32),
    End,
}

use Token::{End, HalfDay, Mark, Month, Number, Zone};

/// English names, then the French, German, Spanish and Dutch ones that begin differently.
#[rustfmt::skip]
const MONTHS: [&[&str]; 12] = [
    &["january", "janvier", "januari", "enero"], &["february", "février", "februari", "febrero"],
    &["march", "mars", "märz", "mrz", "marzo", "maart", "mrt"], &["april", "avril", "abril"],
    &["mayo", "mai", "mei"], &["june", "juin", "junio"], &["july", "juillet", "julio"],
    &["augustus", "août", "agosto"], &["september", "septembre", "septiembre"],
    &["october", "octobre", "oktober", "octubre"], &["november", "novembre", "noviembre"],
    &["december", "décembre", "dezember", "diciembre"],
];
const WEEKDAYS: [&str; 7] = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];
/// Abbreviations with one meaning among grid operators, and their hours ahead of UTC.
#[rustfmt::skip]
const ZONES: [(&str, i32); 20] = [
    ("z", 0), ("utc", 0), ("gmt", 0), ("wet", 0), ("west", 1), ("bst", 1), ("cet", 1), ("cest", 2), ("eet", 2),
    ("eest", 3), ("est", -5), ("edt", -4), ("cst", -6), ("cdt", -5), ("mst", -7), ("mdt", -6), ("pst", -8), ("pdt", -7),
    ("aest", 10), ("aedt", 11),
];

/// The seconds ahead of UTC that an abbreviation such as EDT stands for.
pub(super) fn named_offset(abbreviation: &str) -> Option<i32> {
    ZONES.iter().find(|(name, _)| name.eq_ignore_ascii_case(abbreviation)).map(|(_, hours)| 3600 * hours)
}

struct Tokens {
    items: [Token; MAX_TOKENS],
    next: usize,
}

impl Tokens {
    fn new(cell: &str) -> Option<Self> {
        let mut rest = cell.trim_end_matches("(CET/CEST)").trim_end_matches("(EET/EEST)");
        let (mut items, mut count) = ([End; MAX_TOKENS], 0);
        while let Some(first) = rest.chars().next() {
            let run = |keep: fn(char) -> bool| rest.find(|c| !keep(c)).unwrap_or(rest.len());
            let (length, token) = match first {
                'a' | 'A' | 'p' | 'P' if rest[1..].starts_with(".m") || rest[1..].starts_with(".M") => {
                    let added = if first.eq_ignore_ascii_case(&'p') { 12 } else { 0 };
                    (3 + usize::from(rest[3..].starts_with('.')), Some(HalfDay(added)))
                }
                '0'..='9' => {
                    let digits = run(|c| c.is_ascii_digit());
                    (digits, Some(Number(rest[..digits].parse().ok().filter(|_| digits < 13)?, digits)))
                }
                '-' | '/' | '.' | ':' | '+' => (1, Some(Mark(first as u8))),
                ',' | '(' | ')' | '_' => (1, None),
                _ if first.is_whitespace() => (first.len_utf8(), None),
                _ if first.is_alphabetic() => {
                    let letters = run(char::is_alphabetic);
                    (letters, word(&rest[..letters])?)
                }
                _ => return None,
            };
            if let Some(token) = token {
                *items.get_mut(count)? = token;
                count += 1;
            }
            rest = &rest[length..];
        }
        Some(Self { items, next: 0 })
    }

    fn rest(&self) -> &[Token] {
        &self.items[self.next..]
    }

    fn is_spent(&self) -> bool {
        matches!(self.rest(), [] | [End, ..])
    }

    fn date(&mut self) -> Option<RawDate> {
        if let [Number(digits, 8), ..] = *self.rest() {
            let day = day_number(digits / 10_000, digits / 100 % 100, digits % 100)?;
            self.next += 1;
            return Some(RawDate::Known(day));
        }
        let (mut fields, mut found, mut used, mut is_dotted) = ([End; 3], 0, 0, false);
        while found < 3 {
            match *self.rest().get(used)? {
                field @ (Number(_, 1 | 2 | 4) | Month(_)) => (fields[found], found) = (field, found + 1),
                Mark(mark @ (b'-' | b'/' | b'.')) if found > 0 => is_dotted = mark == b'.',
                _ => return None,
            }
            used += 1;
        }
        let date = match fields {
            [Number(year, 4), Number(month, _) | Month(month), Number(day, _)] => {
                RawDate::Known(day_number(year, month, day)?)
            }
            [Number(day, _), Month(month), Number(year, 2 | 4)]
            | [Month(month), Number(day, _), Number(year, 2 | 4)] => {
                RawDate::Known(day_number(full_year(year), month, day)?)
            }
            [Number(a, _), Number(b, 1 | 2), Number(c, 2 | 4)] if (1..=31).contains(&b) => {
                RawDate::Unordered { fields: [a as u16, b as u16, c as u16], is_dotted }
            }
            _ => return None,
        };
        self.next += used;
        Some(date)
    }

    /// After a date, the time may also be written `10.15`, `1015` or `10`.
    fn clock(&mut self, follows_date: bool) -> Option<Clock> {
        let joint = usize::from(follows_date && matches!(self.rest(), [Mark(b':' | b'-' | b'.'), ..]));
        let joins = |mark: u8| mark == b':' || (follows_date && mark == b'.');
        let (used, [hour, minute, second]) = match self.rest()[joint..] {
            [Number(h, 1 | 2), Mark(a), Number(m, 2), Mark(b), Number(s, 2), ..] if joins(a) && a == b => {
                (5, [h, m, s])
            }
            [Number(h, 1 | 2), Mark(a), Number(m, 2), ..] if joins(a) => (3, [h, m, 0]),
            [Number(h, 1 | 2), HalfDay(_), ..] => (1, [h, 0, 0]),
            [Number(digits, 6), ..] if follows_date => (1, [digits / 10_000, digits / 100 % 100, digits % 100]),
            [Number(digits, 4), ..] if follows_date => (1, [digits / 100, digits % 100, 0]),
            [Number(h, 1 | 2), ..] if follows_date => (1, [h, 0, 0]),
            _ => return None,
        };
        let mut rest = &self.rest()[joint + used..];
        let mut seconds = 3600 * hour + 60 * minute + second;
        if let [Mark(b'.'), Number(fraction, digits), after @ ..] = rest {
            // Rounding must not make 24:00, which would mark the times as ends of intervals.
            seconds += i64::from(2 * fraction >= 10_i64.pow(*digits as u32) && seconds + 1 < DAY);
            rest = after;
        }
        if let [HalfDay(added), after @ ..] = rest {
            seconds += 3600 * ((1..=12).contains(&hour).then_some(hour % 12)? + added - hour);
            rest = after;
        }
        let (offset, rest) = offset(rest);
        if minute > 59 || second > 59 || seconds > DAY || offset.is_some_and(|offset| offset.abs() > 15 * 3600) {
            return None;
        }
        self.next = MAX_TOKENS - rest.len();
        Some(Clock { second: seconds as i32, offset, lasts: None })
    }
}

fn offset(tokens: &[Token]) -> (Option<i32>, &[Token]) {
    let (named, tokens) = match tokens {
        [Zone(seconds), rest @ ..] => (Some(*seconds), rest),
        _ => (None, tokens),
    };
    let [Mark(sign @ (b'+' | b'-')), digits @ ..] = tokens else { return (named, tokens) };
    let (minutes, rest) = match digits {
        [Number(hours, 1 | 2), Mark(b':'), Number(minutes, 2), rest @ ..] => (60 * hours + minutes, rest),
        [Number(both, 4), rest @ ..] => (60 * (both / 100) + both % 100, rest),
        [Number(hours, 1 | 2), rest @ ..] => (60 * hours, rest),
        _ => return (named, tokens),
    };
    (Some(minutes as i32 * if *sign == b'-' { -60 } else { 60 }), rest)
}

/// A word's token; `Some(None)` for a word that adds nothing, such as a weekday.
fn word(text: &str) -> Option<Option<Token>> {
    if ["t", "st", "nd", "rd", "th", "at", "of", "de", "uhr", "dst"]
        .iter()
        .any(|filler| text.eq_ignore_ascii_case(filler))
    {
        return Some(None);
    }
    let lower = text.to_lowercase();
    let begins = |name: &&str| lower.len() >= 3 && name.starts_with(&lower);
    let mut months = (1..).zip(MONTHS).filter(|(_, names)| names.iter().any(begins)).map(|(month, _)| Month(month));
    match (lower.as_str(), ZONES.iter().find(|(name, _)| *name == lower)) {
        ("am", _) => Some(Some(HalfDay(0))),
        ("pm", _) => Some(Some(HalfDay(12))),
        (_, Some((_, hours))) => Some(Some(Zone(3600 * hours))),
        _ if WEEKDAYS.iter().any(begins) => Some(None),
        _ => months.next().filter(|_| months.next().is_none()).map(Some),
    }
}
