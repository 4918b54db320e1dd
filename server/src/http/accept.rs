//! The `Accept` header.

use axum::http::{HeaderMap, header};
use headers_accept::Accept;
use mediatype::{MediaType, MediaTypeList, ReadParams, names};

/// The offered type that the `Accept` header ranks highest. The first offer wins a tie, and is also taken if
/// the header allows none.
pub(super) fn choose<T: Copy>(headers: &HeaderMap, offers: &[(&str, T)]) -> T {
    let parse = |&(name, _): &(_, T)| MediaType::parse(name).expect("an offer is a media type");
    let types: Vec<MediaType<'_>> = offers.iter().map(parse).collect();
    let best = wishes(headers).and_then(|wishes| wishes.negotiate(&types));
    offers[types.iter().position(|offered| Some(offered) == best).unwrap_or(0)].1
}

/// Parses the header leniently. The parser is strict, so this first drops malformed ranges and parameters
/// such as `charset`, and rewrites odd weights such as `.5`.
fn wishes(headers: &HeaderMap) -> Option<Accept> {
    let lists = headers.get_all(header::ACCEPT).into_iter().flat_map(|value| value.to_str());
    let ranges = lists.flat_map(MediaTypeList::new).flatten().map(|range| {
        let weight = range.get_param(names::Q).and_then(|weight| weight.as_str().parse::<f32>().ok());
        format!("{};q={:.3}", range.essence(), weight.unwrap_or(1.0))
    });
    ranges.collect::<Vec<_>>().join(",").parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn weights_wildcards_and_order_decide() {
        let offers = [("application/x-ndjson", "ndjson"), ("application/json", "json"), ("text/csv", "csv")];
        for (accept, expected) in [
            ("", "ndjson"),
            ("*/*", "ndjson"),
            ("text/*", "csv"),
            ("image/png", "ndjson"),
            ("Text/CSV; charset=utf-8; header=present", "csv"),
            ("text/csv, application/json", "csv"),
            ("*/*, application/json", "json"),
            ("application/json, text/plain, */*", "json"),
            ("text/csv;q=0.5, */*", "ndjson"),
            ("application/*, application/x-ndjson;q=0", "json"),
            ("application/*;q=0.1, */*", "csv"),
            ("text/csv; q=.5, application/json; q=.9", "json"),
            ("text/html, *; q=.2, ,text/csv", "csv"),
        ] {
            let headers = HeaderMap::from_iter([(header::ACCEPT, accept.parse().unwrap())]);
            assert_eq!(choose(&headers, &offers), expected, "{accept}");
        }
    }
}
