//! Names the series that a table's columns make, and says what each is.

use std::collections::HashSet;
use std::sync::Arc;

use headroom_grid::Quantity;

use super::Job;
use super::columns::Columns;
use super::heading::{DAY_AHEAD_LEAD, Meaning, mentions};
use super::vendors::{Level, Qualifier};
use crate::known_at::{DAY_AHEAD, KnownAt};
use crate::layouts::{ColumnRule, Described};
use crate::options::{Kind, PowerUnit};
use crate::table::Row;
use crate::{Fault, Role, names, source};

/// The series that one column holds under one set of labels.
pub(super) struct Identity {
    pub(super) site: String,
    /// What its labels alone would name it, where its layout gives it another name.
    pub(super) labelled_site: Option<String>,
    pub(super) site_if_taken: Option<String>,
    /// `None` if nothing says.
    pub(super) quantity: Option<Quantity>,
    pub(super) kind: Kind,
    /// Nothing said what kind it is.
    is_kind_assumed: bool,
    pub(super) role: Role,
    pub(super) source: String,
    pub(super) horizon: String,
    pub(super) known: KnownAt,
    pub(super) unit: PowerUnit,
}

/// What the columns of one set of labels share.
struct Context<'a> {
    /// What each label says.
    labels: Vec<Meaning>,
    /// The labels' part of a site's name.
    prefix: String,
    file: Meaning,
    /// The meaning of the headings that name a site, if they all name one.
    only_named: Option<&'a Meaning>,
    has_forecast: bool,
    labels_name_sites: bool,
}

impl Job<'_> {
    /// One identity for each column of values in the rows that carry these labels, from `line` on; none where the
    /// layout has none.
    pub(super) fn identities(
        &mut self,
        columns: &Columns,
        labels: &[&str],
        line: usize,
    ) -> Result<Vec<Option<Identity>>, Fault> {
        let (header, layout) = (self.header, Arc::clone(&self.conventions.layout));
        let is_bare = !header.has_header && columns.values.len() == 1;
        let heading = |column: usize| if is_bare { "" } else { header.headings[column].as_str() };
        let plain = |column: usize| if is_bare { "" } else { columns.headings[column].plain.as_str() };
        let (row_source, row_role) = self.qualifiers(columns, labels, line)?;
        let headed: Vec<_> = columns.labels.iter().zip(labels).map(|(&at, &label)| (heading(at), label)).collect();
        let file_name = source::file_name(&self.table.path);
        let described: Vec<_> =
            columns.values.iter().map(|&at| layout.describe(plain(at), &headed, &file_name)).collect();
        let meanings: Vec<_> =
            columns.values.iter().zip(&described).map(|(&at, it)| self.meaning(plain(at), it.as_ref())).collect();
        let context = self.context(columns, labels, &meanings);

        let (mut identities, mut taken, mut seen) = (Vec::new(), HashSet::new(), HashSet::new());
        for ((&column, own), described) in columns.values.iter().zip(&meanings).zip(described) {
            let Some(described) = described else {
                identities.push(None);
                continue;
            };
            let mut identity = self.identity(column, own, described, &context);
            let heading_says = &columns.headings[column];
            self.qualify(&mut identity, [heading_says.role, row_role], heading_says.source.as_deref().or(row_source));
            if identity.is_kind_assumed && identity.kind == Kind::Actual {
                self.note("Columns that do not say what they are were read as actuals; see --kind.".into());
            }
            // Where two headings boil down to one series, the later keeps its whole heading.
            let key = |it: &Identity| {
                (
                    names::key(&it.site),
                    (it.kind == Kind::Forecast).then(|| (it.horizon.clone(), it.role, it.source.clone())),
                )
            };
            if taken.contains(&key(&identity)) {
                identity.site = format!("{} {}", context.prefix, heading(column)).trim().into();
            }
            if !taken.insert(key(&identity)) || !seen.insert(heading(column)) {
                let cause = "two columns have this heading; rename one";
                return Err(self.table.fault(cause).at_column(heading(column)));
            }
            identities.push(Some(identity));
        }
        Ok(identities)
    }

    /// The source and the role that a row's labels give its forecasts.
    fn qualifiers<'l>(
        &self,
        columns: &Columns,
        labels: &[&'l str],
        line: usize,
    ) -> Result<(Option<&'l str>, Role), Fault> {
        let label = |wanted: Qualifier| {
            let mut labelled = columns.labels.iter().copied().zip(labels.iter().copied());
            labelled.find(|(column, label)| self.qualifier(*column) == Some(wanted) && !label.is_empty())
        };
        let level = label(Qualifier::Level).filter(|(_, text)| !["mean", "point"].contains(&&*text.to_lowercase()));
        let level = level.map(|(column, text)| text.parse::<Level>().map_err(|cause| self.fault(line, column, cause)));
        Ok((label(Qualifier::Source).map(|(_, name)| name), level.transpose()?.map_or(Role::Power, Role::from)))
    }

    /// Gives a forecast its role and its source. A column that says it is measured keeps neither.
    fn qualify(&self, identity: &mut Identity, [in_heading, in_row]: [Role; 2], source: Option<&str>) {
        let is_qualified = (in_row != Role::Power || source.is_some()) && identity.is_kind_assumed;
        if in_heading != Role::Power || is_qualified {
            identity.kind = Kind::Forecast;
        }
        if identity.kind == Kind::Forecast {
            identity.role = if in_heading == Role::Power { in_row } else { in_heading };
            let by_file = self.options.source_per_file.then(|| source::stem(&self.table.path));
            identity.source = source.map(str::to_owned).or(by_file).or(self.options.source.clone()).unwrap_or_default();
        }
    }

    /// What a heading says, with what the layout says of it laid over that.
    fn meaning(&self, heading: &str, described: Option<&Described<'_>>) -> Meaning {
        if self.conventions.is_part_of_system {
            return Meaning { site: heading.into(), kind: Some(Kind::Actual), ..Meaning::default() };
        }
        let Some(Described { rule, site }) = described else { return Meaning::default() };
        let kind = rule.and_then(|rule| rule.kind);
        // Beside a word that says forecast, "current" is a horizon and no part of the name.
        let mut meaning = if kind == Some(Kind::Forecast) {
            Meaning::of(&format!("{heading} forecast"))
        } else {
            Meaning::of(heading)
        };
        if let Some(site) = site {
            (meaning.site, meaning.quantity) = (String::new(), Meaning::of(site).quantity.or(meaning.quantity));
        }
        if let Some(ColumnRule { quantity, unit, horizon, .. }) = rule {
            meaning.quantity = quantity.map(Quantity::from).or(meaning.quantity);
            meaning.kind = kind.or(meaning.kind);
            meaning.unit = unit.or(meaning.unit);
            meaning.horizon = horizon.clone().or(meaning.horizon);
        }
        meaning
    }

    fn context<'m>(&self, columns: &Columns, labels: &[&str], meanings: &'m [Meaning]) -> Context<'m> {
        let heads = |column: usize, words: &[&str]| mentions(&self.header.headings[column], words);
        let naming = || columns.labels.iter().zip(labels).filter(|(column, _)| !columns.selectors.contains(column));
        let labels: Vec<_> = naming()
            .map(
                |(&at, label)| {
                    if heads(at, &["unit", "units", "uom"]) { Meaning::of(label) } else { Meaning::of_name(label) }
                },
            )
            .collect();
        let prefix: Vec<_> = labels.iter().map(|label| label.site.as_str()).filter(|site| !site.is_empty()).collect();
        // "Forecast" beside "Total load" is that load's forecast.
        let mut named = meanings.iter().filter(|meaning| !meaning.site.is_empty());
        // Names of plant need no "wind" after them, as those of regions do.
        let are_regions = naming().all(|(&at, _)| heads(at, &["region", "area", "zone", "country"]));
        Context {
            prefix: prefix.join(" "),
            labels,
            file: if self.conventions.is_part_of_system { Meaning::default() } else { self.file_meaning() },
            only_named: named.next().filter(|first| named.all(|other| other.site == first.site)),
            has_forecast: meanings.iter().any(|other| other.kind == Some(Kind::Forecast)),
            labels_name_sites: self.options.site_column.is_some() || !are_regions,
        }
    }

    fn identity(&mut self, column: usize, own: &Meaning, described: Described<'_>, context: &Context<'_>) -> Identity {
        let (options, layout, file) = (self.options, Arc::clone(&self.conventions.layout), &context.file);
        let map = self.mapping(column).cloned().unwrap_or_default();
        let said = || [own].into_iter().chain(&context.labels);
        let subject = context.only_named.filter(|_| own.site.is_empty() && described.site.is_none()).unwrap_or(own);
        let quantity = (map.quantity.map(Quantity::from))
            .or_else(|| said().chain([subject]).find_map(|meaning| meaning.quantity))
            .or(options.quantity.or(layout.quantity).map(Quantity::from).or(file.quantity));
        let kind = (map.kind.or_else(|| said().find_map(|meaning| meaning.kind)))
            .or(layout.kind)
            .or(context.has_forecast.then_some(Kind::Actual))
            .or(options.kind.or(self.header.issue.map(|_| Kind::Forecast)).or(file.kind));
        let unit = map.unit.or_else(|| said().find_map(|meaning| meaning.unit)).or(options.unit.or(layout.unit));
        let horizon = said().find_map(|it| it.horizon.as_ref()).or(layout.horizon.as_ref()).or(file.horizon.as_ref());
        let horizon = horizon.map_or(DAY_AHEAD, String::as_str);
        let lead = said().chain([file]).find_map(|meaning| meaning.lead).unwrap_or(DAY_AHEAD_LEAD);
        let labelled_site = (described.site.is_some() && !context.prefix.is_empty()).then(|| context.prefix.clone());
        let site = match (map.site, described.site) {
            (Some(name), _) => format!("{} {name}", context.prefix).trim().into(),
            (_, Some(name)) if !name.is_empty() => name,
            (_, blank) => self.site_name(&subject.site, quantity, blank.is_none(), context),
        };
        Identity {
            site,
            labelled_site,
            site_if_taken: described.rule.and_then(|rule| rule.site_if_taken.clone()),
            quantity,
            kind: kind.unwrap_or(Kind::Actual),
            is_kind_assumed: kind.is_none(),
            role: Role::Power,
            source: String::new(),
            horizon: horizon.into(),
            known: layout.known.get(horizon).cloned().unwrap_or(KnownAt::Ahead(lead)),
            unit: unit.or(file.unit).unwrap_or(PowerUnit::MW),
        }
    }

    /// A name from the labels and what is left of the heading; else the file's, if it may be used; else the quantity.
    fn site_name(&self, own: &str, quantity: Option<Quantity>, may_use_file: bool, context: &Context<'_>) -> String {
        let generic = quantity.filter(|&quantity| quantity != Quantity::Other).map(quantity_word);
        let site = match (context.prefix.as_str(), own) {
            ("", "") if may_use_file && !context.file.site.is_empty() => context.file.site.clone(),
            ("", "") => generic.unwrap_or("value").into(),
            ("", name) => name.into(),
            (label, name) if name.is_empty() || (context.only_named.is_some() && context.labels_name_sites) => {
                label.into()
            }
            (label, name) => format!("{label} {name}"),
        };
        match generic {
            Some(word) if site.parse::<u32>().is_ok() && !self.conventions.is_part_of_system => {
                format!("{word}_{site}")
            }
            _ => site,
        }
    }

    /// What the file's name says, and the unit if its title gives one.
    fn file_meaning(&self) -> Meaning {
        let mut meaning =
            if source::is_stdin(&self.table.path) { Meaning::default() } else { Meaning::of_file(&self.table.path) };
        if let Some(sheet) = self.table.sheet.as_deref().map(Meaning::of) {
            meaning.kind = sheet.kind.or(meaning.kind);
            if sheet.quantity.is_some() {
                (meaning.site, meaning.quantity) = (sheet.site, sheet.quantity);
            }
        }
        let title = self.table.rows(0).take(self.header.first_row.saturating_sub(1));
        let title = title.flat_map(Row::cells).collect::<Vec<_>>().join(" ").to_lowercase();
        let states = |symbol: &str| {
            let phrases = ["in", "unit", "units"].map(|lead| format!("{lead} {symbol}"));
            mentions(&title, &phrases.each_ref().map(String::as_str))
                || [format!("({symbol})"), format!("[{symbol}]")].iter().any(|form| title.contains(form))
        };
        let stated = ["kw", "gw", "kwh", "mwh", "gwh"].into_iter().find(|symbol| states(symbol));
        meaning.unit = stated.and_then(|symbol| Meaning::of(symbol).unit).or(meaning.unit);
        meaning
    }
}

/// A quantity as output spells it.
pub fn quantity_word(quantity: Quantity) -> &'static str {
    match quantity {
        Quantity::Wind => "wind",
        Quantity::Solar => "solar",
        Quantity::Hydro => "hydro",
        Quantity::Load => "load",
        Quantity::Other => "other",
    }
}
