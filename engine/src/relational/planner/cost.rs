//! What the planner takes each kind of work to cost, in units of copying one row through an operator.

/// Finding a key of one column, and of several.
pub(super) const PROBE: [f64; 2] = [1.5, 3.5];
/// Indexing a row by one column, and by several.
pub(super) const INDEX_ROW: [f64; 2] = [2.5, 8.0];
pub(super) const ORDERED_INDEX_ROW: f64 = 20.0;

pub(super) const ORDERED_PROBE: f64 = 60.0;
/// Building an arrangement.
pub(super) const ARRANGE_ROW: f64 = 4.0;
pub(super) const ARRANGE_GROUP: f64 = 8.0;
/// An index of facts or of a table outlives the query, and so counts for less.
pub(super) const KEPT_INDEX_SHARE: f64 = 0.5;

pub(super) const EXPAND_MEMBER: f64 = 0.7;
pub(super) const TEST: f64 = 1.0;
pub(super) const RECORD: f64 = 4.0;
pub(super) const CALL: f64 = 35.0;
pub(super) const NESTED: f64 = 25.0;
pub(super) const MERGE: f64 = 3.0;
pub(super) const EMIT: f64 = 4.0;

/// The share of the bindings that pass a test which nothing is known of.
pub(super) const TEST_SELECTIVITY: f64 = 0.5;
/// The solutions of a generator or of a grouping aggregate, until they have been counted.
pub(super) const UNKNOWN_SOLUTIONS: f64 = 20.0;
/// The distinct values of a variable that no relation gives.
pub(super) const UNKNOWN_DISTINCT: f64 = 1e5;

/// Uniting or intersecting a set of `size` members out of `distinct` possible ones. A dense set is a bitmap.
pub(super) fn set_operation(size: f64, distinct: f64) -> f64 {
    3.0 + size.min((distinct / 128.0).max(size / 16.0))
}
