//! Tables of one value for each asset and period.

/// One value for each of some things in each period.
pub(crate) fn table<T>(count: usize, periods: usize, mut make: impl FnMut(usize, usize) -> T) -> Vec<Vec<T>> {
    (0..count).map(|index| (0..periods).map(|t| make(index, t)).collect()).collect()
}
