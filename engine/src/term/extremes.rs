//! Which of two values a `min` or a `max` keeps.
//!
//! It is the standard order, but for missing values and dates. Each order is total, so that no result depends
//! on the order in which values arrive.

use std::cmp::Ordering;

use super::{Terms, Value};

impl Terms {
    /// `Less` if a `min` keeps `a`. Numbers come before a missing value in the standard order. So that dates do too,
    /// it stands right after the texts that start with a digit. All other texts keep their order.
    #[inline]
    pub(crate) fn compare_for_min(&self, a: Value, b: Value) -> Ordering {
        let Some((x, y)) = self.as_text(a).zip(self.as_text(b)) else { return self.compare(a, b) };
        let [placed_x, placed_y] = [x, y].map(|text| if text.is_empty() { ":" } else { text });
        compare_texts(placed_x, placed_y).then_with(|| x.cmp(y))
    }

    /// `Less` if a `max` keeps `a`. Any other value beats a missing one.
    #[inline]
    pub(crate) fn compare_for_max(&self, a: Value, b: Value) -> Ordering {
        let by_presence = (a == Value::MISSING).cmp(&(b == Value::MISSING));
        by_presence.then_with(|| match self.as_text(a).zip(self.as_text(b)) {
            Some((x, y)) => compare_texts(y, x),
            None => self.compare(b, a),
        })
    }
}

/// Whether it starts like `2024-02-29`, and then ends or goes on with a `T`.
pub(crate) fn has_date_shape(text: &str) -> bool {
    match text.as_bytes() {
        &[y1, y2, y3, y4, b'-', m1, m2, b'-', d1, d2, ref rest @ ..] => {
            [y1, y2, y3, y4, m1, m2, d1, d2].iter().all(u8::is_ascii_digit) && matches!(rest, [] | [b'T', ..])
        }
        _ => false,
    }
}

/// By code point, but for a timestamp's `Z`, which would put `…:00Z` after `…:00.5Z`.
fn compare_texts(a: &str, b: &str) -> Ordering {
    fn without_zone(text: &str) -> &str {
        text.strip_suffix('Z').filter(|rest| has_date_shape(rest)).unwrap_or(text)
    }
    without_zone(a).cmp(without_zone(b)).then_with(|| a.cmp(b))
}
