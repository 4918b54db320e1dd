//! libpq's two ways of writing a connection: a URL, and `keyword=value` pairs.

use percent_encoding::percent_decode_str;

use crate::error::{Result, bad_request};

pub(super) type Pairs = Vec<(String, String)>;

pub(super) fn parse(text: &str) -> Result<Pairs> {
    match text.strip_prefix("postgres://").or_else(|| text.strip_prefix("postgresql://")) {
        Some(rest) => parse_url(rest),
        None => parse_pairs(text),
    }
}

/// Reads `user:password@host:port,host:port/dbname?keyword=value&...`, of which any part may be missing.
fn parse_url(url: &str) -> Result<Pairs> {
    let (credentials, rest) = split_credentials(url);
    let (user, password) = credentials.split_once(':').unwrap_or((credentials, ""));
    let (rest, query) = rest.split_once('?').unwrap_or((rest, ""));
    let (addresses, dbname) = rest.split_once('/').unwrap_or((rest, ""));
    let (hosts, ports): (Vec<_>, Vec<_>) = addresses.split(',').map(split_port).collect::<Result<_>>()?;
    let (hosts, ports) = (hosts.join(","), ports.join(","));
    let mut pairs =
        vec![("password", password), ("user", user), ("host", &hosts), ("port", &ports), ("dbname", dbname)];
    for (number, parameter) in (1..).zip(query.split('&').filter(|parameter| !parameter.is_empty())) {
        pairs.push(match parameter.split_once('=') {
            // As JDBC writes it.
            Some(("ssl", "true")) => ("sslmode", "require"),
            Some(pair) => pair,
            None => return Err(bad_request(format!("parameter {number} of the URL has no `=`"))),
        });
    }
    let decode = |text| match percent_decode_str(text).decode_utf8() {
        Ok(decoded) => Ok(decoded.into_owned()),
        Err(_) => Err(bad_request("a % escape in the URL is not UTF-8")),
    };
    pairs.into_iter().map(|(keyword, value)| Ok((decode(keyword)?, decode(value)?))).collect()
}

/// Generated passwords often hold a `/`, `?` or `@` that nobody escaped, and must not pass for the host.
fn split_credentials(url: &str) -> (&str, &str) {
    let starts_query = |&at: &usize| {
        url[at + 1..].trim_start_matches(|c: char| c.is_ascii_lowercase() || c == '_').starts_with('=')
    };
    let before_query =
        &url[..url.match_indices('?').map(|(at, _)| at).find(starts_query).unwrap_or(url.len())];
    let before_path = before_query.split('/').next().unwrap_or_default();
    let with_slash_in_password = || before_query.rfind('@').filter(|_| before_path.contains(':'));
    before_path
        .rfind('@')
        .or_else(with_slash_in_password)
        .map_or(("", url), |at| (&url[..at], &url[at + 1..]))
}

fn split_port(address: &str) -> Result<(&str, &str)> {
    let Some(bracketed) = address.strip_prefix('[') else {
        return Ok(address.split_once(':').unwrap_or((address, "")));
    };
    let (host, port) =
        bracketed.split_once(']').ok_or_else(|| bad_request("an IPv6 address lacks its `]`"))?;
    Ok((host, port.strip_prefix(':').unwrap_or(port)))
}

fn parse_pairs(text: &str) -> Result<Pairs> {
    let mut pairs = Pairs::new();
    let mut rest = text.trim_start();
    while !rest.is_empty() {
        let number = pairs.len() + 1;
        let (keyword, after) = rest.split_at(rest.find(|c: char| c == '=' || c.is_whitespace()).unwrap_or(0));
        let Some(after) = after.trim_start().strip_prefix('=') else {
            return Err(bad_request(format!("setting {number} has no `=`"))
                .with_help("put a value that has spaces in single quotes"));
        };
        let (value, after) = take_value(after.trim_start())
            .ok_or_else(|| bad_request(format!("setting {number} lacks its closing quote")))?;
        pairs.push((keyword.to_owned(), value));
        rest = after.trim_start();
    }
    Ok(pairs)
}

/// The value at the start of `text`, in single quotes or up to a space, and the text after it.
fn take_value(text: &str) -> Option<(String, &str)> {
    let is_quoted = text.starts_with('\'');
    let mut value = String::new();
    let mut chars = text[usize::from(is_quoted)..].chars();
    while let Some(c) = chars.next() {
        match c {
            '\\' => value.extend(chars.next()),
            '\'' if is_quoted => return Some((value, chars.as_str())),
            c if c.is_whitespace() && !is_quoted => return Some((value, chars.as_str())),
            c => value.push(c),
        }
    }
    (!is_quoted).then_some((value, ""))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_forms_give_their_keywords() {
        for (text, expected) in [
            ("postgres://", ""),
            (
                "postgresql://u:p%40@h:1/d?sslmode=require",
                "password=p@ user=u host=h port=1 dbname=d sslmode=require",
            ),
            ("postgres://a,[::1]:2/d", "host=a,::1 port=,2 dbname=d"),
            ("postgres://%2Frun%2Fpg/d?ssl=true", "host=/run/pg dbname=d sslmode=require"),
            ("postgres://h:1/d?user=a@b", "host=h port=1 dbname=d user=a@b"),
            ("postgres://u:a/b+c=@h/d", "password=a/b+c= user=u host=h dbname=d"),
            ("postgres://u:a@b?c@h/d@e", "password=a@b?c user=u host=h dbname=d@e"),
            (r" host = h  password='a \'b\\' user=é\ f", r"host=h password=a 'b\ user=é f"),
        ] {
            let pairs = parse(text).unwrap().into_iter().filter(|(_, value)| !value.is_empty());
            let shown: Vec<_> = pairs.map(|(keyword, value)| format!("{keyword}={value}")).collect();
            assert_eq!(shown.join(" "), expected, "{text}");
        }
    }
}
