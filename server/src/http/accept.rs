//! The `Accept` header.

use axum::http::{HeaderMap, header};

/// The offer that the client likes best. If it names none, the first.
pub(super) fn choose<T: Copy>(headers: &HeaderMap, offers: &[(&str, T)]) -> T {
    let mut best = (0.0, offers[0].1);
    let wishes = headers.get_all(header::ACCEPT).into_iter().flat_map(|value| value.to_str());
    for wish in wishes.flat_map(|list| list.split(',')) {
        let mut parts = wish.split(';').map(str::trim);
        let kind = parts.next().unwrap_or_default();
        let quality = parts.find_map(|part| part.strip_prefix("q=")?.parse().ok()).unwrap_or(1.0);
        if let Some(&(_, offer)) = offers.iter().find(|(offered, _)| offered.eq_ignore_ascii_case(kind))
            && quality > best.0
        {
            best = (quality, offer);
        }
    }
    best.1
}
