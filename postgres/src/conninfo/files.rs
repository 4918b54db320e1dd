//! libpq's password file and service file.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Once;

use super::syntax::Pairs;
use crate::error::{Result, bad_request};

pub(super) fn in_home(name: &str) -> Option<PathBuf> {
    std::env::home_dir().map(|home| home.join(name))
}

/// The password on the first line of `file` that matches the host, port, database and user in `wanted`.
pub(crate) fn password_for(file: &Path, wanted: [&str; 4]) -> Option<String> {
    static WARNING: Once = Once::new();
    let text = fs::read(file).ok()?;
    if is_open_to_others(file) {
        WARNING.call_once(|| {
            tracing::warn!(file = %file.display(), "the password file is ignored: make its mode 0600");
        });
        return None;
    }
    String::from_utf8_lossy(&text).lines().filter(|line| !line.starts_with('#')).find_map(|line| {
        let fields = split_fields(line);
        let password = fields.get(wanted.len())?;
        let matches = fields.iter().zip(wanted).all(|(field, wanted)| field == "*" || field == wanted);
        matches.then(|| password.clone())
    })
}

#[cfg(unix)]
fn is_open_to_others(file: &Path) -> bool {
    use std::os::unix::fs::MetadataExt;
    fs::metadata(file).is_ok_and(|metadata| metadata.mode() & 0o077 != 0)
}

#[cfg(not(unix))]
fn is_open_to_others(_: &Path) -> bool {
    false
}

fn split_fields(line: &str) -> Vec<String> {
    let mut fields = Vec::new();
    let mut field = String::new();
    let mut chars = line.chars();
    while let Some(c) = chars.next() {
        match c {
            '\\' => field.push(chars.next().unwrap_or(c)),
            ':' => fields.push(std::mem::take(&mut field)),
            c => field.push(c),
        }
    }
    fields.push(field);
    fields
}

/// The settings under `[name]` in the user's service file, or else in the system's.
pub(super) fn service(name: &str) -> Result<Pairs> {
    let variable = |name| std::env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from);
    let own = variable("PGSERVICEFILE").or_else(|| in_home(".pg_service.conf").filter(|file| file.exists()));
    let shared = variable("PGSYSCONFDIR").map(|folder| folder.join("pg_service.conf"));
    for file in own.into_iter().chain(shared.filter(|file| file.exists())) {
        let text = fs::read_to_string(&file).map_err(|error| {
            bad_request(format!("cannot read the service file {}: {error}", file.display()))
        })?;
        let mut lines = (1..).zip(text.lines().map(str::trim));
        if lines.any(|(_, line)| line == format!("[{name}]")) {
            let setting = |(number, line): (u64, &str)| match line.split_once('=') {
                Some((keyword, value)) => Ok((keyword.to_owned(), value.to_owned())),
                None => Err(bad_request(format!("line {number} of {} has no `=`", file.display()))),
            };
            let section = lines.take_while(|(_, line)| !line.starts_with('['));
            return section
                .filter(|(_, line)| !line.is_empty() && !line.starts_with('#'))
                .map(setting)
                .collect();
        }
    }
    Err(bad_request("no service file has the `service` that was named")
        .with_help("PGSERVICEFILE names the file, which is ~/.pg_service.conf by default"))
}
