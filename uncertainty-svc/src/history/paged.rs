//! An array over all integers, which is cheap to copy and takes room only where it was written.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

const PAGE: i64 = 1024;

/// Copies share their pages until one writes, so a query or a fit can keep a snapshot while ingest goes on.
#[derive(Clone, Debug, Default)]
pub(super) struct Paged<T> {
    first_page: i64,
    pages: VecDeque<Option<Arc<[T]>>>,
}

impl<T: Clone + Default> Paged<T> {
    /// The cell at `index`, unless its page was never written.
    #[inline]
    pub(super) fn get(&self, index: i64) -> Option<&T> {
        let page = self.pages.get(usize::try_from(index.div_euclid(PAGE) - self.first_page).ok()?)?;
        page.as_ref()?.get(index.rem_euclid(PAGE) as usize)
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

    /// The last index up to `index` whose cell passes the test.
    pub(super) fn last_up_to(&self, index: i64, test: impl Fn(i64, &T) -> bool) -> Option<i64> {
        let last_page = index.div_euclid(PAGE).min(self.first_page + self.pages.len() as i64 - 1);
        (self.first_page..=last_page).rev().find_map(|number| {
            let page = self.pages[(number - self.first_page) as usize].as_ref()?;
            let start = number * PAGE;
            (start..=index.min(start + PAGE - 1)).rev().find(|&at| test(at, &page[(at - start) as usize]))
        })
    }

    /// The parts of a range that lie on written pages.
    pub(super) fn written(&self, range: Range<i64>) -> Vec<Range<i64>> {
        let last = (range.end - 1).div_euclid(PAGE).min(self.first_page + self.pages.len() as i64 - 1);
        let starts = (range.start.div_euclid(PAGE).max(self.first_page)..=last).map(|number| number * PAGE);
        starts
            .filter(|start| self.get(*start).is_some())
            .map(|start| range.start.max(start)..range.end.min(start + PAGE))
            .collect()
    }

    /// Drops the pages that end by `index`, and gives the sum of `count` over their cells.
    pub(super) fn drop_before(&mut self, index: i64, count: impl Fn(&T) -> u64) -> u64 {
        let mut dropped = 0;
        while !self.pages.is_empty() && (self.first_page + 1) * PAGE <= index {
            dropped += self.pages.pop_front().flatten().map_or(0, |page| page.iter().map(&count).sum());
            self.first_page += 1;
        }
        dropped
    }
}
