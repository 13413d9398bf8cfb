//! Layouts: what a publisher's tables leave unsaid, described in TOML and recognised by a signature.
//!
//! `publishers.toml` holds those that are built in. A user's file has the same keys, which `docs/layouts.md` explains.

mod pattern;

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::{Arc, LazyLock};

use serde::Deserialize;

use pattern::is_alike;
pub(crate) use pattern::{Pattern, Patterns, Subject};

use crate::error::quoted;
use crate::known_at::{DAY_AHEAD, KnownAt};
use crate::limits::MAX_LAYOUT_FILE_BYTES;
use crate::options::{DateOrder, Decimal, Duration, Kind, PowerUnit, QuantityName, TimeLabels, parse_zone};
use crate::{Fault, names, source};

/// The layouts that are built in. The first that fits a table is taken.
pub(crate) static PUBLISHERS: LazyLock<Vec<Arc<Layout>>> = LazyLock::new(|| {
    parse(Path::new("publishers.toml"), include_str!("publishers.toml")).expect("every test of tables reads these")
});

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct LayoutFile {
    layout: Vec<toml::Spanned<Layout>>,
}

/// One kind of table. The default says nothing, and stands for a table that is not known.
#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Layout {
    pub(crate) name: String,
    publisher: Option<String>,
    signatures: Vec<Signature>,
    pub(crate) time_zone: Option<String>,
    /// The zone is only likely, so `--zone` overrides it.
    pub(crate) time_zone_yields: bool,
    pub(crate) time_column: Patterns,
    pub(crate) issue_column: Patterns,
    pub(crate) date_order: Option<DateOrder>,
    pub(crate) time_labels: Option<TimeLabels>,
    /// For a table with too few rows to show its step.
    pub(crate) series_step: Option<Duration>,
    /// The publisher fills in the hour that the clocks skip in spring.
    pub(crate) pads_spring: bool,
    pub(crate) decimal: Option<Decimal>,
    /// This and the next three are for columns that say nothing else.
    pub(crate) quantity: Option<QuantityName>,
    pub(crate) kind: Option<Kind>,
    pub(crate) unit: Option<PowerUnit>,
    pub(crate) horizon: Option<String>,
    /// When the forecast of each horizon becomes known.
    pub(crate) known: BTreeMap<String, KnownAt>,
    /// A report's forecasts are all known once it is published, at the time in its file's name or in its title.
    pub(crate) published_in_name: bool,
    pub(crate) published_in_title: Patterns,
    /// Its rows from before that time hold the forecasts as they stood at their horizon.
    pub(crate) has_history: bool,
    site: Option<Template>,
    sites_by_file_name: BTreeMap<String, Template>,
    /// Sites that are sums of the publisher's others.
    pub(crate) totals: Patterns,
    only_rows: Conditions,
    pub(crate) columns: Vec<ColumnRule>,
    pub(crate) ignore_columns: Patterns,
    /// Columns that are not listed are left out, rather than read by their headings.
    pub(crate) only_listed: bool,
}

/// What a table must show. Its other columns do not matter.
#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Signature {
    headings: Vec<Patterns>,
    title: Patterns,
    file_name: Patterns,
}

/// What a table shows of itself.
pub(crate) struct Marks<'a> {
    pub(crate) headings: Vec<Subject<'a>>,
    /// Every row above the data, the header too.
    pub(crate) title: Subject<'a>,
    pub(crate) file_name: Subject<'a>,
}

/// What the columns of some headings hold, in the rows that meet some conditions.
#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct ColumnRule {
    heading: Patterns,
    rows: Conditions,
    site: Option<Template>,
    /// Its name where another column, in any file, has the one that it would get.
    pub(crate) site_if_taken: Option<String>,
    pub(crate) quantity: Option<QuantityName>,
    pub(crate) kind: Option<Kind>,
    pub(crate) unit: Option<PowerUnit>,
    pub(crate) horizon: Option<String>,
    /// It rates the row's sites, and is no series.
    pub(crate) capacity: bool,
}

/// A row's labels: each column's heading, and the row's cell in it.
pub(crate) type Labels<'a> = [(&'a str, &'a str)];

/// What a row must hold under each heading. A column that the table lacks sets no condition.
#[derive(Debug, Default, Deserialize)]
struct Conditions(BTreeMap<String, Patterns>);

impl Conditions {
    fn hold(&self, labels: &Labels<'_>) -> bool {
        self.0.iter().all(|(heading, wanted)| label(labels, heading).is_none_or(|cell| wanted.matches(cell)))
    }

    fn test(&self, heading: &str) -> bool {
        self.0.keys().any(|own| is_alike(own, heading))
    }
}

fn label<'a>(labels: &Labels<'a>, heading: &str) -> Option<&'a str> {
    labels.iter().find(|(own, _)| is_alike(own, heading)).map(|&(_, cell)| cell)
}

/// A site's name, in which `{1}` is what the heading's first star stood for, and `{Area}` the row's cell under Area.
#[derive(Debug, Deserialize)]
struct Template(String);

impl Template {
    fn slots(&self) -> impl Iterator<Item = &str> {
        self.0.split('{').skip(1).filter_map(|part| Some(part.split_once('}')?.0))
    }

    fn fill(&self, captures: &[&str], labels: &Labels<'_>) -> String {
        let mut parts = self.0.split('{');
        let mut name = parts.next().unwrap_or_default().to_owned();
        for (slot, rest) in parts.filter_map(|part| part.split_once('}')) {
            let captured = slot.parse::<usize>().ok().and_then(|star| captures.get(star.checked_sub(1)?).copied());
            name.extend([captured.or_else(|| label(labels, slot)).unwrap_or_default(), rest]);
        }
        names::evenly_spaced(name.trim()).into()
    }
}

/// How a layout uses a column of text.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum LabelUse {
    NamesSites,
    SelectsRows,
}

/// What a layout says of one column in the rows of one set of labels.
#[derive(Default)]
pub(crate) struct Described<'a> {
    pub(crate) rule: Option<&'a ColumnRule>,
    /// If empty, the heading adds nothing to the name. If absent, it is read as in any table.
    pub(crate) site: Option<String>,
}

impl Layout {
    pub(crate) fn named(name: &str) -> Self {
        Self { name: name.into(), ..Self::default() }
    }

    /// Empty for a table that is not known.
    pub(crate) fn publisher(&self) -> &str {
        self.publisher.as_deref().unwrap_or(&self.name)
    }

    pub(crate) fn fits(&self, marks: &Marks<'_>) -> bool {
        let shows = |patterns: &Patterns, subject| patterns.is_empty() || patterns.captures(subject).is_some();
        self.signatures.iter().any(|signature| {
            signature.headings.iter().all(|wanted| marks.headings.iter().any(|own| wanted.captures(own).is_some()))
                && shows(&signature.title, &marks.title)
                && shows(&signature.file_name, &marks.file_name)
        })
    }

    fn templates(&self) -> impl Iterator<Item = &Template> {
        self.columns.iter().flat_map(|rule| &rule.site).chain(&self.site).chain(self.sites_by_file_name.values())
    }

    pub(crate) fn label_use(&self, heading: &str) -> Option<LabelUse> {
        if self.templates().flat_map(Template::slots).any(|slot| is_alike(slot, heading) && slot.parse::<u8>().is_err())
        {
            return Some(LabelUse::NamesSites);
        }
        let selects = self.only_rows.test(heading) || self.columns.iter().any(|rule| rule.rows.test(heading));
        selects.then_some(LabelUse::SelectsRows)
    }

    /// The first rule for a heading, in any rows.
    pub(crate) fn rule(&self, heading: &str) -> Option<&ColumnRule> {
        self.columns.iter().find(|rule| rule.heading.matches(heading))
    }

    /// `None` if the layout leaves the column out in these rows.
    pub(crate) fn describe(&self, heading: &str, labels: &Labels<'_>, file_name: &str) -> Option<Described<'_>> {
        if self.name.is_empty() {
            return Some(Described::default());
        }
        let subject = Subject::new(heading);
        let mut rules =
            self.columns.iter().filter_map(|rule| Some((rule, rule.heading.captures(&subject)?))).peekable();
        let is_listed = rules.peek().is_some();
        let (rule, captures) = rules.find(|(rule, _)| rule.rows.hold(labels)).unzip();
        if !self.only_rows.hold(labels) || (is_listed && rule.is_none()) {
            return None;
        }
        let file_name = Subject::new(file_name);
        let by_name =
            self.sites_by_file_name.iter().find(|(name, _)| Pattern::new(name).captures(&file_name).is_some());
        let template =
            rule.and_then(|rule| rule.site.as_ref()).or(by_name.map(|(_, site)| site)).or(self.site.as_ref());
        Some(Described { rule, site: template.map(|site| site.fill(&captures.unwrap_or_default(), labels)) })
    }

    /// Refuses what would otherwise be passed over in silence.
    fn check(&self) -> Result<(), String> {
        let is_open = |it: &Signature| it.headings.is_empty() && it.title.is_empty() && it.file_name.is_empty();
        if self.name.trim().is_empty() || self.signatures.is_empty() || self.signatures.iter().any(is_open) {
            return Err("a layout needs a name, and signatures that each give headings, a title or a file_name".into());
        }
        self.time_zone.as_deref().map(parse_zone).transpose().map_err(|fault| fault.cause)?;
        let mut horizons = self.columns.iter().flat_map(|rule| &rule.horizon).chain(&self.horizon);
        if let Some(horizon) = horizons.find(|horizon| *horizon != DAY_AHEAD && !self.known.contains_key(*horizon)) {
            return Err(format!("known does not say when the horizon {} is known", quoted(horizon)));
        }
        if let Some(site) = self.templates().find(|site| site.0.matches(['{', '}']).count() != 2 * site.slots().count())
        {
            return Err(format!("the braces in the site {} do not pair", quoted(&site.0)));
        }
        for rule in &self.columns {
            let stars = rule.heading.0.iter().map(Pattern::stars).min().ok_or("each of its columns needs a heading")?;
            let mut numbers = rule.site.iter().flat_map(Template::slots).filter_map(|slot| slot.parse::<usize>().ok());
            if let Some(number) = numbers.find(|number| !(1..=stars).contains(number)) {
                return Err(format!("a site has {{{number}}}, but its heading has no such star"));
            }
        }
        Ok(())
    }

    /// A column that sites are named after, and that a table with these headings lacks.
    pub(crate) fn missing_label(&self, headings: &[String]) -> Option<&str> {
        let is_absent = |slot: &&str| slot.parse::<u8>().is_err() && !headings.iter().any(|own| is_alike(own, slot));
        self.templates().flat_map(Template::slots).find(is_absent)
    }
}

pub(crate) fn read(path: &Path) -> Result<Vec<Arc<Layout>>, Fault> {
    parse(path, &source::decode(path, source::read_bytes(path, MAX_LAYOUT_FILE_BYTES)?, None)?.content)
}

fn parse(path: &Path, text: &str) -> Result<Vec<Arc<Layout>>, Fault> {
    let fault = |offset: usize, cause: &str| {
        let line = text.bytes().take(offset).filter(|&byte| byte == b'\n').count() + 1;
        Fault::in_file(path, cause.trim().replace(" field `", " key `")).at_line(line)
    };
    let file: LayoutFile =
        toml::from_str(text).map_err(|error| fault(error.span().map_or(0, |span| span.start), error.message()))?;
    let checked = |layout: toml::Spanned<Layout>| match layout.get_ref().check() {
        Ok(()) => Ok(Arc::new(layout.into_inner())),
        Err(cause) => Err(fault(layout.span().start, &cause)),
    };
    file.layout.into_iter().map(checked).collect()
}
