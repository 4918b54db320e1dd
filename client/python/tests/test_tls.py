import subprocess

import pytest

import tabulog


@pytest.fixture(scope="module")
def secured(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tls")
    certificate, key = str(folder / "certificate.pem"), str(folder / "key.pem")
    command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test -days 1"
    names = ["-addext", "subjectAltName=IP:127.0.0.1"]
    subprocess.run(
        [*command.split(), *names, "-out", certificate, "-keyout", key], check=True, capture_output=True
    )
    with tabulog.PrivateServer(args=["--tls-cert", certificate, "--tls-key", key]) as server:
        yield server, certificate


def test_an_unknown_certificate_is_refused(connect, secured):
    server, _ = secured
    with pytest.raises(tabulog.ConnectError, match="CERTIFICATE_VERIFY_FAILED"):
        connect(server.url, server.token, retries=0).sessions()


def test_a_connection_outlasts_probes(connect, secured):
    server, certificate = secured
    db = connect(server.url, server.token, ca_file=certificate, patience=1).scratch_session()
    assert db.add_facts("p", [("x" * 1_000_000,)]).added == 1
    with pytest.raises(tabulog.LimitError):
        db.count("between(1, 1000000000000, X), X < 0", timeout_ms=600)
    assert db.query("p(_X), atom_length(_X, N)").all() == [{"N": 1_000_000}]
