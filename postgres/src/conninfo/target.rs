//! What the keywords mean, with libpq's defaults.

use std::hash::{BuildHasher, RandomState};
use std::net::IpAddr;
use std::path::{Path, PathBuf};
use std::time::Duration;

use rustls::SupportedProtocolVersion;
use rustls::version::{TLS12, TLS13};
use tokio_postgres::Config;
use tokio_postgres::config::{ChannelBinding, SslNegotiation};

use super::files::in_home;
use super::keywords::Keywords;
use crate::error::{Result, bad_request};

const DEFAULT_PORT: u16 = 5432;
const SWITCH: [(&str, bool); 2] = [("0", false), ("1", true)];

/// A database and the ways to reach it.
pub struct Target {
    /// In the order in which to try them.
    pub hosts: Vec<Host>,
    /// Which of them will do.
    pub role: Role,
    /// For each address of each host.
    pub(crate) connect_timeout: Duration,
    /// What is the same for all hosts.
    pub(crate) config: Config,
    pub(crate) passfile: Option<PathBuf>,
    pub(crate) tls: TlsSettings,
}

/// One place where the database may be.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Host {
    /// A name, an address, or the directory of a Unix socket.
    pub name: String,
    /// Where to connect, if the name is not to be looked up.
    pub address: Option<IpAddr>,
    /// Its port, which is also part of the name of a Unix socket.
    pub port: u16,
}

/// Which hosts will do.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// One that takes writes if there is one, or else one to read from.
    Any,
    /// Only one that takes writes.
    Writable,
    /// Only one that takes none.
    ReadOnly,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum SslMode {
    Disable,
    Allow,
    Prefer,
    Require,
    VerifyCa,
    VerifyFull,
}

pub(crate) struct TlsSettings {
    /// `VerifyCa` or above whenever the certificate is checked.
    pub verification: SslMode,
    /// Whether to encrypt.
    pub mode: SslMode,
    /// The file of authorities, or `None` for the system's.
    pub authorities: Option<PathBuf>,
    /// The files of the client's certificate and key.
    pub identity: Option<(PathBuf, PathBuf)>,
    pub versions: Vec<&'static SupportedProtocolVersion>,
    pub sends_name: bool,
    pub binds_channel: bool,
}

impl Target {
    /// Reads a URL or `keyword=value` pairs. Messages call that text `origin`, and never quote it.
    pub fn read(text: &str, origin: &'static str) -> Result<Target> {
        let keywords = Keywords::gather(text, origin)?;
        let roles = [
            ("any", Role::Any),
            ("read-write", Role::Writable),
            ("primary", Role::Writable),
            ("read-only", Role::ReadOnly),
            ("standby", Role::ReadOnly),
        ];
        let config = driver_config(&keywords)?;
        Ok(Target {
            hosts: hosts(&keywords)?,
            role: keywords.choice("target_session_attrs", &roles)?.unwrap_or(Role::Any),
            connect_timeout: match keywords.number::<i32>("connect_timeout")?.unwrap_or(5) {
                ..=0 => Duration::MAX,
                seconds => Duration::from_secs(seconds.unsigned_abs().into()),
            },
            passfile: keywords.text("passfile").map(PathBuf::from).or_else(|| in_home(".pgpass")),
            tls: tls_settings(&keywords, &config)?,
            config,
        })
    }
}

impl Host {
    /// Whether it is reached through a Unix socket.
    pub fn is_socket(&self) -> bool {
        self.address.is_none() && self.name.starts_with('/')
    }

    /// The name under which the password file lists it.
    pub(crate) fn name_for_password(&self) -> &str {
        if self.name == default_host() { "localhost" } else { &self.name }
    }
}

/// Each build of libpq has its own default directory for the socket. These are the usual ones.
fn default_host() -> &'static str {
    ["/var/run/postgresql", "/tmp"]
        .into_iter()
        .find(|folder| Path::new(folder).is_dir())
        .unwrap_or("localhost")
}

fn hosts(keywords: &Keywords) -> Result<Vec<Host>> {
    let names = keywords.list::<String>("host", "names")?;
    let addresses = keywords.list::<IpAddr>("hostaddr", "IP addresses")?;
    let ports = keywords.list::<u16>("port", "numbers up to 65535")?;
    let count = names.len().max(addresses.len()).max(1);
    if !names.is_empty() && !addresses.is_empty() && names.len() != addresses.len() {
        return Err(keywords.refuse("hostaddr", "must have one address for each host"));
    }
    if ports.len() > 1 && ports.len() != count {
        return Err(keywords.refuse("port", "must have one number, or one for each host"));
    }
    let host = |index: usize| {
        let address = addresses.get(index).copied().flatten();
        let name = names.get(index).cloned().flatten().or_else(|| address.map(|address| address.to_string()));
        let port = ports.get(index).or(ports.first()).copied().flatten();
        Host {
            name: name.unwrap_or_else(|| default_host().into()),
            address,
            port: port.unwrap_or(DEFAULT_PORT),
        }
    };
    let mut hosts: Vec<Host> = (0..count).map(host).collect();
    if keywords.choice("load_balance_hosts", &[("disable", false), ("random", true)])? == Some(true) {
        let random = RandomState::new();
        hosts.sort_by_key(|host| random.hash_one(host));
    }
    Ok(hosts)
}

fn driver_config(keywords: &Keywords) -> Result<Config> {
    let mut config = Config::new();
    let user = match keywords.text("user") {
        Some(user) => user.to_owned(),
        None => whoami::username()
            .map_err(|_| bad_request("no `user` is given for PostgreSQL, and this process's has no name"))?,
    };
    config.dbname(keywords.text("dbname").unwrap_or(&user)).user(user);
    let application = keywords.text("application_name").or(keywords.text("fallback_application_name"));
    config.application_name(application.unwrap_or("tabulog"));
    if let Some(password) = keywords.text("password") {
        config.password(password);
    }
    if let Some(options) = keywords.text("options") {
        config.options(options);
    }

    let bindings = [
        ("disable", ChannelBinding::Disable),
        ("prefer", ChannelBinding::Prefer),
        ("require", ChannelBinding::Require),
    ];
    config.channel_binding(keywords.choice("channel_binding", &bindings)?.unwrap_or(ChannelBinding::Prefer));
    let negotiations = [("postgres", SslNegotiation::Postgres), ("direct", SslNegotiation::Direct)];
    config.ssl_negotiation(keywords.choice("sslnegotiation", &negotiations)?.unwrap_or_default());

    // Zero stands for the system's default. Ours are short, so that a host that is gone is noticed.
    let positive = |keyword, default: u32| -> Result<Option<u32>> {
        let number = keywords.number::<i32>(keyword)?;
        Ok(Some(number.map_or(default, |number| number.max(0).unsigned_abs())).filter(|&number| number > 0))
    };
    config.keepalives(positive("keepalives", 1)?.is_some());
    if let Some(seconds) = positive("keepalives_idle", 10)? {
        config.keepalives_idle(Duration::from_secs(seconds.into()));
    }
    if let Some(seconds) = positive("keepalives_interval", 0)? {
        config.keepalives_interval(Duration::from_secs(seconds.into()));
    }
    if let Some(count) = positive("keepalives_count", 0)?.or(positive("keepalives_retries", 0)?) {
        config.keepalives_retries(count);
    }
    if let Some(milliseconds) = positive("tcp_user_timeout", 30_000)? {
        config.tcp_user_timeout(Duration::from_millis(milliseconds.into()));
    }
    Ok(config)
}

fn tls_settings(keywords: &Keywords, config: &Config) -> Result<TlsSettings> {
    let modes = [
        ("disable", SslMode::Disable),
        ("allow", SslMode::Allow),
        ("prefer", SslMode::Prefer),
        ("require", SslMode::Require),
        ("verify-ca", SslMode::VerifyCa),
        ("verify-full", SslMode::VerifyFull),
    ];
    let named = keywords.text("sslrootcert");
    let default_mode = match keywords.choice("requiressl", &SWITCH)? {
        Some(true) => SslMode::Require,
        _ => SslMode::Prefer,
    };
    let mut mode = keywords.choice("sslmode", &modes)?.unwrap_or(default_mode);
    if named == Some("system") && mode != SslMode::Disable {
        mode = SslMode::VerifyFull;
    }
    if config.get_ssl_negotiation() == SslNegotiation::Direct && mode < SslMode::Require {
        return Err(keywords.refuse("sslnegotiation", "can be direct only with sslmode=require or stricter"));
    }

    let existing = |name| in_home(name).filter(|file| file.exists());
    let authorities = match named {
        Some("system") => None,
        Some(file) => Some(file.into()),
        None => existing(".postgresql/root.crt").filter(|_| mode >= SslMode::Require),
    };
    let verification = match authorities {
        Some(_) => mode.max(SslMode::VerifyCa),
        // Anybody can get a certificate from the system's authorities, so only its name says anything.
        None if mode >= SslMode::VerifyCa => SslMode::VerifyFull,
        None => mode,
    };
    if mode != SslMode::Disable && authorities.is_some() && existing(".postgresql/root.crl").is_some() {
        return Err(bad_request("~/.postgresql/root.crl is there, but `sslcrl` is not supported"));
    }

    Ok(TlsSettings {
        verification,
        mode,
        authorities,
        identity: identity(keywords)?,
        versions: tls_versions(keywords)?,
        sends_name: keywords.choice("sslsni", &SWITCH)?.unwrap_or(true),
        binds_channel: config.get_channel_binding() == ChannelBinding::Require,
    })
}

fn identity(keywords: &Keywords) -> Result<Option<(PathBuf, PathBuf)>> {
    if keywords.choice("sslcertmode", &[("disable", false), ("allow", true)])? == Some(false) {
        return Ok(None);
    }
    let given = |keyword| keywords.text(keyword).map(PathBuf::from);
    let certificate =
        given("sslcert").or_else(|| in_home(".postgresql/postgresql.crt").filter(|file| file.exists()));
    let Some(certificate) = certificate else { return Ok(None) };
    let key = given("sslkey").or_else(|| in_home(".postgresql/postgresql.key"));
    Ok(Some((certificate, key.ok_or_else(|| keywords.refuse("sslcert", "needs `sslkey`"))?)))
}

fn tls_versions(keywords: &Keywords) -> Result<Vec<&'static SupportedProtocolVersion>> {
    let minors = [("TLSv1", 0), ("TLSv1.1", 1), ("TLSv1.2", 2), ("TLSv1.3", 3)];
    let least = keywords.choice("ssl_min_protocol_version", &minors)?.unwrap_or(2);
    let most = keywords.choice("ssl_max_protocol_version", &minors[least.max(2)..])?.unwrap_or(3);
    let allowed = [(3, &TLS13), (2, &TLS12)].into_iter().filter(|(minor, _)| (least..=most).contains(minor));
    Ok(allowed.map(|(_, version)| version).collect())
}
