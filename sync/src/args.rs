//! The flags of `tabulog sync`.

use tabulog_client::Remote;

use crate::hash;

#[allow(missing_docs, reason = "clap would show them in place of the command's description")]
#[derive(clap::Args)]
pub struct Args {
    /// The database, as psql takes it: postgres://user@host/dbname, or 'host=... dbname=...'
    // Several are taken so that the refusal is ours: that of clap would quote one, which may be the password.
    #[arg(required = true, env = "TABULOG_SOURCE", hide_env_values = true, value_name = "POSTGRES")]
    pub(crate) source: Vec<String>,
    /// A table, as SQL names it, and a name for its relation if that is to differ. May be repeated
    #[arg(long = "table", short, value_name = "[NAME=]TABLE", required_unless_present_any = ["status", "remove"])]
    pub(crate) tables: Vec<String>,
    /// Copy the tables and end. It needs only the right to read them, and leaves nothing in PostgreSQL
    #[arg(long, group = "mode")]
    pub(crate) once: bool,
    /// Print how far the session is behind, and end
    #[arg(long, group = "mode")]
    pub(crate) status: bool,
    /// Remove the replication slot and the publication, and end. The session keeps its rows
    #[arg(long, group = "mode")]
    pub(crate) remove: bool,
    /// The name of the replication slot and the publication [default: tabulog_ and the session's name]
    #[arg(long, value_name = "NAME", value_parser = slot_name)]
    slot: Option<String>,
    #[command(flatten)]
    pub(crate) remote: Remote,
}

const MOST_NAME_BYTES: usize = 63;

impl Args {
    /// It has only characters that PostgreSQL allows in a slot's name.
    pub(crate) fn slot(&self) -> String {
        self.slot.clone().unwrap_or_else(|| slot_for(self.remote.session_name()))
    }
}

fn is_allowed(c: char) -> bool {
    c.is_ascii_lowercase() || c.is_ascii_digit() || c == '_'
}

fn slot_name(text: &str) -> Result<String, &'static str> {
    let is_valid = (1..=MOST_NAME_BYTES).contains(&text.len()) && text.chars().all(is_allowed);
    if is_valid { Ok(text.to_owned()) } else { Err("use 1 to 63 small letters, digits and underscores") }
}

fn slot_for(session: &str) -> String {
    let plain = format!("tabulog_{session}");
    slot_name(&plain).unwrap_or_else(|_| {
        // The hash keeps apart the sessions whose names differ only in what was replaced or cut.
        let suffix = hash::hex(session, 4);
        let allowed =
            plain.chars().map(|c| c.to_ascii_lowercase()).map(|c| if is_allowed(c) { c } else { '_' });
        format!("{}_{suffix}", String::from_iter(allowed.take(MOST_NAME_BYTES - suffix.len() - 1)))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_session_gets_a_valid_slot_of_its_own() {
        assert_eq!(slot_for("default"), "tabulog_default");
        let long = "x".repeat(100);
        let slots = ["a_b", "a-b", "a.b", "A_b", &long, &format!("{long}y")].map(slot_for);
        assert!(slots.iter().all(|slot| slot_name(slot).is_ok()), "{slots:?}");
        assert_eq!(std::collections::BTreeSet::from_iter(&slots).len(), slots.len());
    }
}
