//! An array over all integers, which is cheap to copy and takes room only where it was written.

use std::collections::VecDeque;
use std::ops::{Range, RangeInclusive};
use std::sync::Arc;

/// Copies share their pages until one writes, so a query or a fit can keep a snapshot while ingest goes on.
#[derive(Clone, Debug, Default)]
pub(super) struct Paged<T, const PAGE: i64> {
    first_page: i64,
    pages: VecDeque<Option<Arc<[T]>>>,
}

impl<T: Clone + Default, const PAGE: i64> Paged<T, PAGE> {
    /// The cell at `index`, unless its page was never written.
    #[inline]
    pub(super) fn get(&self, index: i64) -> Option<&T> {
        let page = self.pages.get(usize::try_from(index.div_euclid(PAGE) - self.first_page).ok()?)?;
        page.as_ref()?.get(index.rem_euclid(PAGE) as usize)
    }

    pub(super) fn get_mut(&mut self, index: i64) -> &mut T {
        &mut self.page_mut(index.div_euclid(PAGE))[index.rem_euclid(PAGE) as usize]
    }

    /// Visits the cells of a range in order, making their pages as needed.
    pub(super) fn update(&mut self, range: Range<i64>, mut visit: impl FnMut(i64, &mut T)) {
        let mut index = range.start;
        while index < range.end {
            let number = index.div_euclid(PAGE);
            let end = range.end.min((number + 1) * PAGE);
            let page = self.page_mut(number);
            for index in index..end {
                visit(index, &mut page[(index - number * PAGE) as usize]);
            }
            index = end;
        }
    }

    fn page_mut(&mut self, number: i64) -> &mut [T] {
        if self.pages.is_empty() {
            self.first_page = number;
        }
        while number < self.first_page {
            self.pages.push_front(None);
            self.first_page -= 1;
        }
        let offset = (number - self.first_page) as usize;
        if offset >= self.pages.len() {
            self.pages.resize(offset + 1, None);
        }
        Arc::make_mut(self.pages[offset].get_or_insert_with(|| (0..PAGE).map(|_| T::default()).collect()))
    }

    /// The cells of a range that lie on written pages, in order.
    pub(super) fn within(&self, range: RangeInclusive<i64>) -> impl DoubleEndedIterator<Item = (i64, &T)> {
        let (first, last) = range.into_inner();
        let last_page = last.div_euclid(PAGE).min(self.first_page + self.pages.len() as i64 - 1);
        (first.div_euclid(PAGE).max(self.first_page)..=last_page).flat_map(move |number| {
            let page = self.pages[(number - self.first_page) as usize].as_deref().unwrap_or_default();
            let start = number * PAGE;
            let indices = first.max(start)..=last.min(start + page.len() as i64 - 1);
            indices.map(move |index| (index, &page[(index - start) as usize]))
        })
    }

    /// The same page by page, each with the index of its first cell.
    #[inline]
    pub(super) fn slices(&self, range: Range<i64>) -> impl Iterator<Item = (i64, &[T])> {
        (range.start.div_euclid(PAGE)..=(range.end - 1).div_euclid(PAGE)).filter_map(move |number| {
            let page = self.pages.get(usize::try_from(number - self.first_page).ok()?)?.as_deref()?;
            let (start, first) = (number * PAGE, range.start.max(number * PAGE));
            Some((first, &page[(first - start) as usize..(range.end - start).min(PAGE) as usize]))
        })
    }

    /// The last index up to `index` whose cell passes the test.
    pub(super) fn last_up_to(&self, index: i64, test: impl Fn(&T) -> bool) -> Option<i64> {
        self.within(i64::MIN..=index).rfind(|(_, cell)| test(cell)).map(|(index, _)| index)
    }

    /// Empties the cells of a range, and lets go of the pages on which nothing is left.
    pub(super) fn clear(&mut self, range: Range<i64>, is_empty: impl Fn(&T) -> bool) {
        for number in range.start.div_euclid(PAGE)..=(range.end - 1).div_euclid(PAGE) {
            if self.get(number * PAGE).is_none() {
                continue;
            }
            let part = range.start.max(number * PAGE)..range.end.min((number + 1) * PAGE);
            self.update(part, |_, cell| *cell = T::default());
            self.pages[(number - self.first_page) as usize].take_if(|page| page.iter().all(&is_empty));
        }
    }
}

/// Something for each of some days, counted from 1970.
pub(super) type Daily<T> = Paged<Option<T>, 16>;

impl<T: Clone> Daily<T> {
    #[inline]
    pub(super) fn on(&self, day: i64) -> Option<&T> {
        self.get(day)?.as_ref()
    }

    pub(super) fn days(&self, days: RangeInclusive<i64>) -> impl DoubleEndedIterator<Item = (i64, &T)> {
        self.within(days).filter_map(|(day, cell)| Some((day, cell.as_ref()?)))
    }

    pub(super) fn take(&mut self, day: i64) -> Option<T> {
        let taken = self.on(day).cloned()?;
        self.clear(day..day + 1, Option::is_none);
        Some(taken)
    }
}

impl<T: Clone + serde::Serialize> serde::Serialize for Daily<T> {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.days(i64::MIN..=i64::MAX).collect::<Vec<_>>().serialize(serializer)
    }
}

impl<'de, T: Clone + serde::Deserialize<'de>> serde::Deserialize<'de> for Daily<T> {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let mut daily = Self::default();
        for (day, value) in Vec::<(i64, T)>::deserialize(deserializer)? {
            *daily.get_mut(day) = Some(value);
        }
        Ok(daily)
    }
}
