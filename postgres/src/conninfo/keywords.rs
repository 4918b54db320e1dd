//! libpq's keywords, with their values from a connection string, else a service file, else the environment.

use std::collections::BTreeMap;
use std::str::FromStr;

use tabulog_schemas::Error;

use super::files;
use super::syntax::{self, Pairs};
use crate::error::{Result, bad_request};

#[derive(Clone, Copy)]
enum Support {
    Honoured,
    /// No value of it could change what tabulog does.
    Irrelevant,
    /// Any value but these asks for something that tabulog cannot do.
    Only(&'static [&'static str]),
}

use Support::{Honoured, Irrelevant, Only};

const KEYWORDS: [(&str, Option<&str>, Support); 44] = [
    ("host", Some("PGHOST"), Honoured),
    ("hostaddr", Some("PGHOSTADDR"), Honoured),
    ("port", Some("PGPORT"), Honoured),
    ("dbname", Some("PGDATABASE"), Honoured),
    ("user", Some("PGUSER"), Honoured),
    ("password", Some("PGPASSWORD"), Honoured),
    ("passfile", Some("PGPASSFILE"), Honoured),
    ("service", Some("PGSERVICE"), Honoured),
    ("options", Some("PGOPTIONS"), Honoured),
    ("application_name", Some("PGAPPNAME"), Honoured),
    ("fallback_application_name", None, Honoured),
    ("connect_timeout", Some("PGCONNECT_TIMEOUT"), Honoured),
    ("keepalives", None, Honoured),
    ("keepalives_idle", None, Honoured),
    ("keepalives_interval", None, Honoured),
    ("keepalives_count", None, Honoured),
    // The Rust driver's name for `keepalives_count`.
    ("keepalives_retries", None, Honoured),
    ("tcp_user_timeout", None, Honoured),
    ("target_session_attrs", Some("PGTARGETSESSIONATTRS"), Honoured),
    ("load_balance_hosts", Some("PGLOADBALANCEHOSTS"), Honoured),
    ("channel_binding", Some("PGCHANNELBINDING"), Honoured),
    ("sslmode", Some("PGSSLMODE"), Honoured),
    ("requiressl", Some("PGREQUIRESSL"), Honoured),
    ("sslnegotiation", Some("PGSSLNEGOTIATION"), Honoured),
    ("sslrootcert", Some("PGSSLROOTCERT"), Honoured),
    ("sslcert", Some("PGSSLCERT"), Honoured),
    ("sslkey", Some("PGSSLKEY"), Honoured),
    ("sslcertmode", Some("PGSSLCERTMODE"), Honoured),
    ("sslsni", Some("PGSSLSNI"), Honoured),
    ("ssl_min_protocol_version", Some("PGSSLMINPROTOCOLVERSION"), Honoured),
    ("ssl_max_protocol_version", Some("PGSSLMAXPROTOCOLVERSION"), Honoured),
    ("client_encoding", Some("PGCLIENTENCODING"), Irrelevant),
    ("sslcompression", Some("PGSSLCOMPRESSION"), Irrelevant),
    ("krbsrvname", Some("PGKRBSRVNAME"), Irrelevant),
    ("gsslib", Some("PGGSSLIB"), Irrelevant),
    ("gssdelegation", Some("PGGSSDELEGATION"), Irrelevant),
    ("gssencmode", Some("PGGSSENCMODE"), Only(&["disable", "prefer"])),
    ("replication", None, Only(&["false", "off", "no", "0"])),
    ("min_protocol_version", Some("PGMINPROTOCOLVERSION"), Only(&["3.0"])),
    ("sslpassword", None, Only(&[])),
    ("sslcrl", Some("PGSSLCRL"), Only(&[])),
    ("sslcrldir", Some("PGSSLCRLDIR"), Only(&[])),
    ("requirepeer", Some("PGREQUIREPEER"), Only(&[])),
    ("require_auth", Some("PGREQUIREAUTH"), Only(&[])),
];

/// Whether a word of `text` is a keyword with `=` after it, as libpq or another driver would write it.
pub fn has_keywords(text: &str) -> bool {
    text.match_indices('=').any(|(at, _)| {
        let word = text[..at].trim_end().rsplit(|c: char| c.is_whitespace() || "?&;".contains(c)).next();
        word.is_some_and(|word| KEYWORDS.iter().any(|(keyword, ..)| keyword.eq_ignore_ascii_case(word)))
    })
}

/// For each keyword that is set: its value, and where it was given, for messages. An empty value counts as
/// unset.
pub(super) struct Keywords {
    values: BTreeMap<&'static str, (String, &'static str)>,
    /// What messages call the connection string.
    origin: &'static str,
}

impl Keywords {
    pub fn gather(text: &str, origin: &'static str) -> Result<Keywords> {
        let mut keywords = Keywords { values: BTreeMap::new(), origin };
        let unreadable = |mut error: Error| {
            error.message = format!("{origin} cannot be read: {}", error.message);
            error
        };
        keywords.fill(syntax::parse(text).map_err(unreadable)?, origin)?;
        let service = keywords.text("service").map(str::to_owned).or_else(|| std::env::var("PGSERVICE").ok());
        if let Some(service) = service.filter(|name| !name.is_empty()) {
            keywords.fill(files::service(&service)?, "the service file")?;
        }
        for (keyword, variable, _) in KEYWORDS {
            if let Some(variable) = variable
                && let Some(value) = std::env::var_os(variable)
            {
                let value =
                    value.into_string().map_err(|_| bad_request(format!("{variable} is not UTF-8")))?;
                keywords.fill(vec![(keyword.to_owned(), value)], variable)?;
            }
        }
        for (keyword, _, support) in KEYWORDS {
            if let Only(allowed) = support {
                keywords.choice(keyword, &allowed.iter().map(|&value| (value, ())).collect::<Vec<_>>())?;
            }
        }
        Ok(keywords)
    }

    /// Sets the keywords that have no value yet. Of two values in `pairs`, the later counts.
    fn fill(&mut self, pairs: Pairs, origin: &'static str) -> Result<()> {
        let mut given = BTreeMap::new();
        let mut is_after_password = false;
        for (name, value) in pairs {
            let Some(&(keyword, ..)) = KEYWORDS.iter().find(|(keyword, ..)| *keyword == name) else {
                return Err(unknown(&name, origin, is_after_password));
            };
            is_after_password = keyword == "password";
            if !value.is_empty() {
                given.insert(keyword, (value, origin));
            }
        }
        given.append(&mut self.values);
        self.values = given;
        Ok(())
    }

    pub fn text(&self, keyword: &str) -> Option<&str> {
        self.values.get(keyword).map(|(value, _)| value.as_str())
    }

    pub fn number<T: FromStr>(&self, keyword: &str) -> Result<Option<T>> {
        let read =
            |text: &str| text.trim().parse().map_err(|_| self.refuse(keyword, "must be a whole number"));
        self.text(keyword).map(read).transpose()
    }

    /// The items between commas, of which empty ones are `None`.
    pub fn list<T: FromStr>(&self, keyword: &str, kind: &str) -> Result<Vec<Option<T>>> {
        let read = |item: &str| (!item.is_empty()).then(|| item.parse()).transpose();
        let items = self.text(keyword).into_iter().flat_map(|text| text.split(',')).map(str::trim);
        items.map(|item| read(item).map_err(|_| self.refuse(keyword, &format!("must list {kind}")))).collect()
    }

    pub fn choice<T: Copy>(&self, keyword: &str, choices: &[(&str, T)]) -> Result<Option<T>> {
        let Some(text) = self.text(keyword) else { return Ok(None) };
        if let Some(&(_, chosen)) = choices.iter().find(|(name, _)| name.eq_ignore_ascii_case(text)) {
            return Ok(Some(chosen));
        }
        let names: Vec<_> = choices.iter().map(|(name, _)| *name).collect();
        Err(match names[..] {
            [] => self.refuse(keyword, "is not supported"),
            _ => self.refuse(keyword, &format!("is supported only as one of: {}", names.join(", "))),
        })
    }

    pub fn refuse(&self, keyword: &str, why: &str) -> Error {
        let origin = self.values.get(keyword).map_or(self.origin, |(_, origin)| origin);
        bad_request(format!("`{keyword}` in {origin} {why}"))
    }
}

fn unknown(name: &str, origin: &str, is_after_password: bool) -> Error {
    // A password that lacks its quotes or escapes can be misread as a further keyword. So the name is shown
    // only where it cannot be part of one.
    if is_after_password || !name.chars().all(|c| c.is_ascii_alphanumeric() || matches!(c, '_' | '-')) {
        return bad_request(format!(
            "{origin} has a keyword that is not supported, or a password that is cut"
        ))
        .with_help("put the password last, and in single quotes or, in a URL, in % escapes");
    }
    bad_request(format!("`{name}` in {origin} is not supported"))
}
