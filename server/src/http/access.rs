//! Bearer tokens and their rights.

use std::sync::Arc;

use axum::http::{HeaderMap, header};
use ring::digest::{Digest, SHA256, digest};
use subtle::ConstantTimeEq;
use tabulog_schemas::{Error, ErrorCode};

use crate::error::{Result, bad_request};
use crate::names;

/// What a token may do. Each right includes those listed before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Right {
    Read,
    Write,
    Admin,
}

/// What an operation needs.
#[derive(Clone, Copy)]
pub(super) enum Need {
    Nothing,
    /// A token with any rights.
    Token,
    /// A right to the session in the path or, if there is none, to all sessions.
    Right(Right),
}

struct Grant {
    right: Right,
    /// Empty for all sessions.
    sessions: Vec<String>,
}

/// What a caller may do. `None` allows anything, as on a server without tokens.
#[derive(Clone)]
pub(super) struct Rights(Option<Arc<Vec<Grant>>>);

impl Rights {
    pub fn allow(&self, right: Right, session: Option<&str>) -> bool {
        let covers = |grant: &Grant| {
            grant.sessions.is_empty() || grant.sessions.iter().any(|name| Some(name.as_str()) == session)
        };
        self.0.as_ref().is_none_or(|grants| grants.iter().any(|grant| grant.right >= right && covers(grant)))
    }
}

/// The tokens of a server. Only their digests are kept, so none can end up in a log.
#[derive(Default)]
pub(crate) struct Tokens(Vec<(Digest, Arc<Vec<Grant>>)>);

impl Tokens {
    /// Adds `SECRET[:RIGHT[:SESSION,...]]`. A secret may be added again with further rights.
    pub fn add(&mut self, entry: &str) -> Result<()> {
        let wrong = |what: &str| {
            bad_request(format!("a token has {what}"))
                .with_help("write SECRET, SECRET:RIGHT or SECRET:RIGHT:SESSION,SESSION")
        };
        let mut parts = entry.splitn(3, ':');
        let secret = parts
            .next()
            .filter(|secret| !secret.is_empty() && secret.bytes().all(|byte| byte.is_ascii_graphic()));
        let secret = digest(
            &SHA256,
            secret.ok_or_else(|| wrong("a secret that is empty or not plain ASCII"))?.as_bytes(),
        );
        let right = match parts.next() {
            Some("read") => Right::Read,
            Some("write") => Right::Write,
            Some("admin") | None => Right::Admin,
            Some(_) => return Err(wrong("a right that is not read, write or admin")),
        };
        let sessions: Vec<String> =
            parts.next().into_iter().flat_map(|list| list.split(',')).map(str::to_owned).collect();
        if sessions.iter().any(|name| names::check_session(name).is_err()) {
            return Err(wrong("a session that is not a valid name"));
        }
        let grant = Grant { right, sessions };
        match self.0.iter_mut().find(|(known, _)| known.as_ref() == secret.as_ref()) {
            Some((_, grants)) => {
                Arc::get_mut(grants).expect("not shared before the server starts").push(grant)
            }
            None => self.0.push((secret, Arc::new(vec![grant]))),
        }
        Ok(())
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The caller's rights, if they are enough.
    pub(super) fn authorize(&self, headers: &HeaderMap, need: Need, session: Option<&str>) -> Result<Rights> {
        if self.is_empty() || matches!(need, Need::Nothing) {
            return Ok(Rights(None));
        }
        let rights = Rights(Some(self.find(headers)?));
        match need {
            Need::Right(right) if !rights.allow(right, session) => {
                let right = format!("{right:?}").to_lowercase();
                let what = if session.is_some() { "this session" } else { "all sessions" };
                Err(Error::new(ErrorCode::Forbidden, format!("the token lacks the {right} right to {what}")))
            }
            _ => Ok(rights),
        }
    }

    fn find(&self, headers: &HeaderMap) -> Result<Arc<Vec<Grant>>> {
        let unauthorized = |message| {
            Error::new(ErrorCode::Unauthorized, message)
                .with_help("send `Authorization: Bearer TOKEN`, or give --token")
        };
        let given = headers.get(header::AUTHORIZATION).and_then(|value| value.to_str().ok()?.split_once(' '));
        let (_, secret) = given
            .filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"))
            .ok_or_else(|| unauthorized("this server needs a token"))?;
        let secret = digest(&SHA256, secret.trim().as_bytes());
        // Every digest is compared in full even after a match, so that the time taken reveals nothing.
        let matches = self.0.iter().filter(|(known, _)| known.as_ref().ct_eq(secret.as_ref()).into());
        matches
            .fold(None, |_, (_, grants)| Some(grants.clone()))
            .ok_or_else(|| unauthorized("the token is not known"))
    }
}
