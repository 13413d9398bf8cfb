//! Gives one name to a site that files spell with its words in another order.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::sync::Arc;

use headroom_grid::Quantity;

use crate::timeseries::sorted_words;
use crate::{Series, SeriesKind, names};

/// All that is known under one name.
struct Spelling {
    name: String,
    publisher: Option<Arc<str>>,
    has_actuals: bool,
    has_forecasts: bool,
}

/// Renames series, and says which. Names of the same words are one site if they are one publisher's, or if one has
/// only the actuals and the rest only forecasts. Otherwise the order may matter, as in "A to B".
pub(crate) fn pair(mut series: Vec<&mut Series>) -> Vec<String> {
    part_namesakes(&mut series);
    series.retain(|one| one.quantity != Quantity::Other);
    let (mut families, mut places) = (Vec::<Vec<Spelling>>::new(), HashMap::new());
    let mut by_words = HashMap::new();
    for one in &series {
        let (family, at) = *places.entry((one.quantity, names::key(&one.site))).or_insert_with(|| {
            let family = *by_words.entry((one.quantity, sorted_words(&one.site))).or_insert(families.len());
            families.resize_with(families.len().max(family + 1), Vec::new);
            let (name, publisher) = (one.site.clone(), one.provenance.publisher.clone());
            families[family].push(Spelling { name, publisher, has_actuals: false, has_forecasts: false });
            (family, families[family].len() - 1)
        });
        let spelling = &mut families[family][at];
        *(if one.kind == SeriesKind::Actual { &mut spelling.has_actuals } else { &mut spelling.has_forecasts }) = true;
    }
    let (mut renamed, mut notes) = (HashMap::new(), Vec::new());
    for family in families.iter().filter(|family| family.len() > 1) {
        let measured: Vec<_> = family.iter().filter(|spelling| spelling.has_actuals).collect();
        let is_one_publishers = family.iter().all(|it| it.publisher.is_some() && it.publisher == family[0].publisher);
        if is_one_publishers || matches!(measured[..], [only] if !only.has_forecasts) {
            let chosen = &measured.first().copied().unwrap_or(&family[0]).name;
            for other in family.iter().filter(|other| other.name != *chosen) {
                notes.push(format!("{:?} is taken as the site {chosen:?}.", other.name));
                renamed.insert(names::key(&other.name), chosen);
            }
        }
    }
    for one in series.into_iter().filter(|_| !renamed.is_empty()) {
        if let Some(&name) = renamed.get(&names::key(&one.site)) {
            one.provenance.former_site = Some(std::mem::replace(&mut one.site, name.clone()));
        }
    }
    notes
}

/// Gives a series the other name that its layout has for it, if a series without one has the same name.
fn part_namesakes(series: &mut [&mut Series]) {
    let (mut yielding, holding): (Vec<_>, Vec<_>) =
        series.iter_mut().partition(|one| one.provenance.site_if_taken.is_some());
    yielding.retain(|one| holding.iter().any(|other| names::is_same(&other.site, &one.site)));
    for one in yielding {
        one.site = one.provenance.site_if_taken.take().unwrap_or_default();
    }
}

/// Gives forecasts, and a publisher's actuals, the names that a service already has for their sites, and says which.
pub(crate) fn adopt(series: &mut [Series], registered: &[(String, Quantity)]) -> Vec<String> {
    let held: HashSet<_> = registered.iter().map(|(name, _)| name).collect();
    let own: HashSet<_> = series.iter().map(|one| one.site.clone()).collect();
    let others = registered.iter().filter(|(name, quantity)| *quantity != Quantity::Other && !own.contains(name));
    let by_words: HashMap<_, _> = others.map(|(name, quantity)| ((*quantity, sorted_words(name)), name)).collect();
    let is_unknown_actual = |one: &&Series| one.kind == SeriesKind::Actual && one.provenance.publisher.is_none();
    let fixed: HashSet<_> = series.iter().filter(is_unknown_actual).map(|one| one.site.clone()).collect();
    let mut notes = BTreeSet::new();
    for one in series.iter_mut().filter(|one| !held.contains(&one.site)) {
        let found = by_words.get(&(one.quantity, sorted_words(&one.site)));
        if let Some(&name) = found.filter(|name| !fixed.contains(&one.site) || names::is_same(name, &one.site)) {
            notes.insert(format!("{:?} is taken as the service's site {name:?}.", one.site));
            one.site.clone_from(name);
        }
    }
    notes.into_iter().collect()
}
