//! Where the settings of a connection to PostgreSQL come from.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use tempfile::TempDir;

use crate::support::{Postgres, Server};

const PASSWORD: &str = "s3cret:with/ odd'@chars";

/// Starts a server whose home and working directory are `home`. If it refuses, the error is what it said.
pub fn launch(home: &Path, store: &str, variables: &[(&str, &str)]) -> Result<Server, String> {
    let mut command = Server::command(store);
    let launched =
        Server::launch(command.current_dir(home).env("HOME", home).envs(variables.iter().copied()));
    let said = launched.as_ref().map_or_else(String::clone, Server::log);
    assert!(!said.contains("s3cret"), "{said}");
    launched
}

/// Whether psql gets in with the same settings.
pub fn psql_connects(home: &Path, store: &str, variables: &[(&str, &str)]) -> bool {
    let mut command = std::process::Command::new(Postgres::program("psql"));
    command.env_clear().current_dir(home).env("HOME", home).envs(variables.iter().copied());
    command.args(["-Xw", "-c", "SELECT", store]).output().unwrap().status.success()
}

pub fn write_private(path: &Path, text: &str) {
    fs::write(path, text).unwrap();
    fs::set_permissions(path, PermissionsExt::from_mode(0o600)).unwrap();
}

#[test]
fn the_server_gets_in_where_psql_does() {
    let Some(postgres) = Postgres::start("libpq's settings") else { return };
    let admin = postgres.database("app");
    postgres.execute(&admin, &format!("CREATE ROLE app LOGIN SUPERUSER PASSWORD $${PASSWORD}$$"));
    postgres.install(
        "pg_hba.conf",
        "host all tabulog all trust\nhost all app all scram-sha-256\nlocal all all trust",
    );
    postgres.crash();
    let sockets = TempDir::new().unwrap();
    fs::set_permissions(&sockets, PermissionsExt::from_mode(0o777)).unwrap();
    let (sockets, port) = (sockets.path().to_str().unwrap(), &postgres.port.to_string());
    postgres.resume(&format!("-k {sockets}"));

    let home = TempDir::new().unwrap();
    let check = |store: &str, variables: &[(&str, &str)], gets_in: bool| {
        assert_eq!(psql_connects(home.path(), store, variables), gets_in, "psql: {store} {variables:?}");
        let refusal = launch(home.path(), store, variables).err();
        assert_eq!(refusal.is_none(), gets_in, "{store} {variables:?}: {refusal:?}");
    };
    let (url, password) = (&format!("postgres://app@127.0.0.1:{port}/app"), ("PGPASSWORD", PASSWORD));
    let with_password = &url.replace("app@", "app:s3cret%3Awith%2F%20odd'%40chars@");
    check(url, &[], false);
    check(url, &[password], true);
    check(url, &[("PGPASSWORD", "s3cret, but wrong")], false);
    check(with_password, &[("PGPASSWORD", "wrong"), ("PGPORT", "1"), ("PGUSER", "nobody")], true);
    check("postgres://", &[("PGHOST", "localhost"), ("PGPORT", port), ("PGUSER", "app"), password], true);
    check(url.trim_end_matches("app"), &[("PGDATABASE", "missing"), password], false);
    check(&format!("host=unused.invalid hostaddr=127.0.0.1 port={port} user=app"), &[password], true);
    check(&format!(r"host=127.0.0.1 port = {port} user=app password='s3cret:with/ odd\'@chars'"), &[], true);
    check(&format!("postgres:///app?host={sockets}&port={port}&user=app&sslmode=require"), &[], true);
    check(with_password, &[("PGSSLMODE", "verify-full")], false);
    check(&format!("{with_password}?sslmode=disable"), &[("PGSSLMODE", "verify-full")], true);
    check(with_password, &[("PGCHANNELBINDING", "require")], false);
    check(with_password, &[("PGOPTIONS", "-c no_such_setting=1")], false);
    check(with_password, &[("PGTARGETSESSIONATTRS", "standby")], false);
    let hosted = "sslmode=prefer&channel_binding=prefer&gssencmode=disable&client_encoding=utf8&sslsni=1&\
                  options=-c%20search_path%3Dpublic&keepalives=1&keepalives_idle=30&keepalives_interval=10&\
                  keepalives_count=5&target_session_attrs=primary&connect_timeout=60&sslcompression=0";
    check(&format!("{with_password}?{hosted}"), &[], true);

    let passwords = format!(
        "# a comment\n*:1:*:*:wrong\n127.0.0.1:{port}:*:app:{}\n*:*:*:*:wrong\n",
        PASSWORD.replace(':', r"\:")
    );
    write_private(&home.path().join("passwords"), &passwords);
    check(url, &[("PGPASSFILE", "passwords")], true);
    fs::rename(home.path().join("passwords"), home.path().join(".pgpass")).unwrap();
    check(url, &[], true);
    check(&url.replace("127.0.0.1", "localhost"), &[], false);

    let services = format!(
        "[other]\nport=1\n\n[db]\n# a comment\nhost=127.0.0.1\nport={port}\nuser=app\n[last]\nport=2\n"
    );
    fs::write(home.path().join(".pg_service.conf"), services).unwrap();
    check("service=db", &[("PGPORT", "1")], true);
    check("postgres://", &[("PGSERVICE", "db")], true);
    check(url, &[("PGSERVICE", "missing")], false);

    let _named = launch(home.path(), url, &[("PGAPPNAME", "mine")]).unwrap();
    assert_ne!(
        postgres.execute(&admin, "SELECT count(*) FROM pg_stat_activity WHERE application_name = 'mine'"),
        "0"
    );

    fs::set_permissions(home.path().join(".pgpass"), PermissionsExt::from_mode(0o644)).unwrap();
    check(url, &[], false);
    assert!(launch(home.path(), url, &[]).err().unwrap().contains("password file is ignored"));
    assert_eq!(home.path().read_dir().unwrap().count(), 2, "no store was made in a directory");
}

#[test]
fn what_cannot_be_honoured_is_refused_by_name_and_no_password_is_shown() {
    let home = TempDir::new().unwrap();
    let url = |query: &str| format!("postgres://app:s3cret@127.0.0.1:1/app?{query}");
    let refusal =
        |store: &str, variables: &[(&str, &str)]| launch(home.path(), store, variables).err().expect(store);
    for (store, words) in [
        (url("sslcrl=revoked.pem"), "`sslcrl` in --store is not supported"),
        (url("sslpassword=s3cret"), "`sslpassword`"),
        (url("gssencmode=require"), "`gssencmode`"),
        (url("pool_timeout=10"), "`pool_timeout`"),
        (url("sslmode=verify"), "`sslmode`"),
        (url("sslnegotiation=direct"), "`sslnegotiation`"),
        (url("connect_timeout=soon"), "`connect_timeout`"),
        (url("ssl_max_protocol_version=TLSv1.1"), "`ssl_max_protocol_version`"),
        (url("port=1,2"), "`port`"),
        (url("password=a&s3cret"), "parameter 2"),
        (url("password=%ff"), "UTF-8"),
        (url(""), "127.0.0.1:1"),
        ("postgres://app:12/s3cret@127.0.0.1:1/app".into(), "127.0.0.1:1"),
        ("postgres://app:s3cret/app".into(), "`port`"),
        ("host=127.0.0.1 port=1 password=s3cret://".into(), "127.0.0.1:1"),
        ("password=my s3cret".into(), "setting 2"),
        ("password=my s3cret=too".into(), "a password that is cut"),
        ("password='s3cret".into(), "closing quote"),
        ("Host=127.0.0.1;Password=s3cret".into(), "`Host`"),
        ("jdbc:postgresql://127.0.0.1/app?password=s3cret".into(), "not jdbc:postgresql://"),
        ("postgres:/app:s3cret@127.0.0.1/app".into(), "a part of a URL"),
    ] {
        let message = refusal(&store, &[]);
        assert!(message.contains(words), "{store}: {message}");
    }
    assert!(refusal(&url(""), &[("PGREQUIREPEER", "postgres")]).contains("`requirepeer` in PGREQUIREPEER"));
    assert_eq!(home.path().read_dir().unwrap().count(), 0);
}

#[test]
fn a_directory_that_already_holds_a_store_is_used_whatever_its_name() {
    let home = TempDir::new().unwrap();
    let name = "host=127.0.0.1 port=1 password=s3cret";
    launch(home.path(), &format!("./{name}"), &[]).unwrap().create("a", "p(1).");
    let server = launch(home.path(), name, &[]).unwrap();
    assert_eq!(server.session("a").ask("p(X)"), ["1"]);
    crate::support::eventually("it warns", || server.log().contains("rename the directory"));
}
