//! TLS to PostgreSQL, with certificates from OpenSSL, and psql as the judge of what should be accepted.

use std::fs;
use std::process::Command;

use tempfile::TempDir;

use crate::connecting::{launch, psql_connects, write_private};
use crate::support::{Postgres, leave_out_unless_required};

const CURVE: &str = "-newkey ec -pkeyopt ec_paramgen_curve:P-256";

struct Lab {
    postgres: Postgres,
    /// The clients' home, which has the certificates and their keys.
    home: TempDir,
}

impl Lab {
    fn openssl(&self, arguments: &str) {
        let output =
            Command::new("openssl").args(arguments.split(' ')).current_dir(&self.home).output().unwrap();
        assert!(output.status.success(), "{arguments}: {}", String::from_utf8_lossy(&output.stderr));
    }

    /// It may serve as an authority too, and has its name only in its subject.
    fn self_signed(&self, file: &str, name: &str, key: &str) {
        self.openssl(&format!("req -x509 -nodes {key} -subj /CN={name} -keyout {file}.key -out {file}.crt"));
    }

    /// Without `extensions`, OpenSSL 3.0 makes a certificate of version 1.
    fn signed(&self, file: &str, name: &str, authority: &str, days: i32, extensions: &str) {
        self.openssl(&format!("req -new -nodes {CURVE} -subj /CN={name} -keyout {file}.key -out request"));
        fs::write(self.home.path().join("extensions"), extensions).unwrap();
        let extend = if extensions.is_empty() { "" } else { " -extfile extensions" };
        let signer = format!("-CA {authority}.crt -CAkey {authority}.key -CAcreateserial");
        self.openssl(&format!("x509 -req -in request {signer} -days {days} -out {file}.crt{extend}"));
    }

    fn read(&self, file: &str) -> String {
        fs::read_to_string(self.home.path().join(file)).unwrap()
    }

    /// Restarts PostgreSQL with the first of `chain` as its certificate, and `access` as its `pg_hba.conf`.
    fn serve(&self, chain: &[&str], access: &str) {
        let certificates: String = chain.iter().map(|file| self.read(&format!("{file}.crt"))).collect();
        self.postgres.install("server.crt", &certificates);
        self.postgres.install("server.key", &self.read(&format!("{}.key", chain[0])));
        self.postgres.install("root.crt", &self.read("root.crt"));
        self.postgres.install("pg_hba.conf", access);
        self.postgres.crash();
        self.postgres.resume("-c ssl=on -c ssl_ca_file=root.crt");
    }

    fn store(&self, settings: &str) -> String {
        format!(
            "host=localhost hostaddr=127.0.0.1 port={} user=tabulog dbname=postgres {settings}",
            self.postgres.port
        )
    }

    #[track_caller]
    fn check_with(&self, settings: &str, variables: &[(&str, &str)], gets_in: bool) {
        let store = self.store(settings);
        assert_eq!(psql_connects(self.home.path(), &store, variables), gets_in, "psql: {settings}");
        let refusal = launch(self.home.path(), &store, variables).err();
        assert_eq!(refusal.is_none(), gets_in, "{settings}: {refusal:?}");
    }

    #[track_caller]
    fn check(&self, settings: &str, gets_in: bool) {
        self.check_with(settings, &[], gets_in);
    }
}

const ENCRYPTED: &str = "hostssl all all all trust";

#[test]
fn certificates_are_checked_as_psql_checks_them() {
    if Command::new("openssl").arg("version").output().is_err() {
        return leave_out_unless_required("TLS to PostgreSQL", "OpenSSL");
    }
    let Some(postgres) = Postgres::start("TLS to PostgreSQL") else { return };
    let lab = Lab { postgres, home: TempDir::new().unwrap() };
    lab.postgres.execute(&lab.postgres.url("postgres"), "ALTER ROLE tabulog PASSWORD 'secret'");
    lab.check("sslmode=require", false);
    assert!(launch(lab.home.path(), &lab.store("sslmode=prefer sslrootcert=system"), &[]).is_err());
    lab.self_signed("root", "root", "-newkey rsa:2048");
    lab.self_signed("impostor", "root", CURVE);
    lab.self_signed("own", "localhost", CURVE);
    lab.signed("old", "localhost", "root", 1, "");

    a_self_signed_certificate_may_be_its_own_authority(&lab);
    the_chain_the_dates_and_the_name_are_checked(&lab);
    any_certificate_will_do_for_prefer_and_require(&lab);
    the_other_kind_of_connection_is_tried(&lab);
    the_client_shows_its_certificate(&lab);
    the_files_in_the_home_directory_count(&lab);
}

fn a_self_signed_certificate_may_be_its_own_authority(lab: &Lab) {
    lab.serve(&["own"], ENCRYPTED);
    lab.check("sslmode=verify-full sslrootcert=own.crt", true);
    lab.check("sslmode=verify-full sslrootcert=own.crt host=other.invalid", false);
    lab.check("sslmode=verify-ca sslrootcert=own.crt host=other.invalid", true);
    lab.check("sslmode=verify-ca sslrootcert=root.crt", false);
    lab.check("sslmode=require sslrootcert=root.crt", false);
    lab.check("sslmode=verify-ca", false);
    lab.check_with("", &[("PGSSLMODE", "verify-full")], false);
    lab.check_with("", &[("PGSSLMODE", "verify-full"), ("PGSSLROOTCERT", "own.crt")], true);
}

fn the_chain_the_dates_and_the_name_are_checked(lab: &Lab) {
    let verified = "sslmode=verify-full sslrootcert=root.crt";
    lab.serve(&["old"], ENCRYPTED);
    lab.check(verified, true);
    lab.check(&format!("{verified} ssl_max_protocol_version=TLSv1.2"), true);
    lab.check(&format!("{verified} host=127.0.0.1"), false);
    lab.check("sslmode=verify-full sslrootcert=impostor.crt", false);

    for extensions in ["", "subjectAltName=DNS:localhost"] {
        lab.signed("expired", "localhost", "root", -1, extensions);
        lab.serve(&["expired"], ENCRYPTED);
        lab.check(verified, false);
        lab.check("sslmode=require", true);
    }

    lab.signed("middle", "middle", "root", 1, "basicConstraints=CA:TRUE");
    lab.signed("leaf", "localhost", "middle", 1, "subjectAltName=DNS:*.db.invalid,IP:127.0.0.1");
    lab.serve(&["leaf", "middle"], ENCRYPTED);
    for (host, is_named) in
        [("a.db.invalid", true), ("127.0.0.1", true), ("a.b.db.invalid", false), ("localhost", false)]
    {
        lab.check(&format!("{verified} host={host}"), is_named);
    }
    lab.check("sslmode=verify-ca sslrootcert=impostor.crt", false);
    // The system's authorities count only together with the name.
    for (host, is_named) in [("a.db.invalid", true), ("localhost", false)] {
        let store = lab.store(&format!("sslmode=verify-ca sslrootcert=system host={host}"));
        assert_eq!(launch(lab.home.path(), &store, &[("SSL_CERT_FILE", "root.crt")]).is_ok(), is_named);
    }
}

fn any_certificate_will_do_for_prefer_and_require(lab: &Lab) {
    lab.self_signed("p521", "other", "-newkey ec -pkeyopt ec_paramgen_curve:P-521");
    lab.self_signed("pss", "other", "-newkey rsa-pss");
    for certificate in ["old", "p521", "pss"] {
        lab.serve(&[certificate], ENCRYPTED);
        lab.check("sslmode=prefer", true);
        lab.check("sslmode=require", true);
    }
}

fn the_other_kind_of_connection_is_tried(lab: &Lab) {
    lab.serve(&["old"], "hostssl all all all scram-sha-256");
    lab.check("password=secret sslmode=allow", true);
    lab.check("password=secret sslmode=disable", false);
    lab.check("password=secret sslmode=require channel_binding=require", true);
    lab.serve(&["old"], "hostnossl all all all trust");
    lab.check("sslmode=prefer", true);
    lab.check("sslmode=require", false);
}

fn the_client_shows_its_certificate(lab: &Lab) {
    lab.signed("client", "tabulog", "root", 1, "");
    lab.signed("stranger", "tabulog", "impostor", 1, "");
    lab.serve(&["old"], "hostssl all all all cert");
    lab.check("sslmode=require", false);
    lab.check("sslmode=require sslcert=client.crt sslkey=client.key", true);
    lab.check("sslmode=require sslcert=stranger.crt sslkey=stranger.key", false);
    lab.check("sslmode=require sslcert=client.crt sslkey=stranger.key", false);
    lab.check_with("", &[("PGSSLCERT", "client.crt"), ("PGSSLKEY", "client.key")], true);
}

fn the_files_in_the_home_directory_count(lab: &Lab) {
    let folder = lab.home.path().join(".postgresql");
    fs::create_dir(&folder).unwrap();
    for (name, source) in
        [("postgresql.crt", "client.crt"), ("postgresql.key", "client.key"), ("root.crt", "root.crt")]
    {
        write_private(&folder.join(name), &lab.read(source));
    }
    lab.check("sslmode=verify-full", true);
    write_private(&folder.join("root.crt"), &lab.read("impostor.crt"));
    lab.check("sslmode=require", false);
}
