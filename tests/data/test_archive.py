"""`doi:` against a folder and a server on loopback; never against NIST."""

import hashlib
import socket
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from locations import TESTS

import workbench
from workbench import InputError, read_dataset
from workbench.data import archive

DOCUMENT = (TESTS / "cases/thermoml/one_hot_point.xml").read_bytes()
DOI = "doi:10.0000/made.up"


@pytest.fixture
def server(monkeypatch, tmp_path):
    """Yields the paths that were asked for."""
    asked = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            name = self.path.rpartition("/")[2].removesuffix(".xml")
            if name == "slow":
                time.sleep(0.5)
                return
            body = {"made.up": DOCUMENT, "page": b"<html>sign in</html>", "cut": DOCUMENT[:999]}.get(name)
            self.send_response(200 if body else 503 if name == "busy" else 404)
            self.end_headers()
            self.wfile.write(body or b"")

        def log_message(self, *_):
            pass

    http = HTTPServer(("127.0.0.1", 0), Handler)
    threading.Thread(target=http.serve_forever, args=(0.01,), daemon=True).start()
    monkeypatch.setenv("WORKBENCH_THERMOML", f"http://127.0.0.1:{http.server_port}/base/")
    monkeypatch.setenv("WORKBENCH_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    yield asked
    http.shutdown()
    http.server_close()


def test_a_paper_is_downloaded_once(server):
    assert [len(read_dataset(DOI)) for _ in range(2)] == [2, 2]
    assert server == ["/base/10.0000/made.up.xml"]


def test_a_damaged_file_in_the_cache_is_fetched_anew(server):
    read_dataset(DOI).path.write_bytes(DOCUMENT[:500] + DOCUMENT[-300:])
    assert len(read_dataset(DOI)) == 2
    assert len(server) == 2


def test_a_doi_may_be_in_capitals(server):
    assert len(read_dataset(DOI.upper())) == 2


@pytest.mark.slow
def test_nothing_is_downloaded_unasked(server):
    assert len(workbench.reproduce("rowland"))
    assert server == []
    with pytest.raises(InputError, match="does not have this paper"):
        workbench.reproduce("rowland", download=True)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("lacking", "does not have this paper"),
        ("busy", "status 503"),
        ("page", "whole ThermoML file"),
        ("cut", "whole ThermoML file"),
        ("slow", "timed out"),
        ("made.up", "over the limit"),
        ("../../x", "not a DOI"),
    ],
)
@pytest.mark.slow
def test_a_failure_is_explained_and_leaves_nothing_in_the_cache(server, monkeypatch, tmp_path, name, message):
    monkeypatch.setattr(archive, "TIMEOUT", 0.2 if name == "slow" else 20)
    monkeypatch.setattr(archive, "MAX_BYTES", 2000)
    with pytest.raises(InputError, match=message):
        read_dataset(f"doi:10.0000/{name}")
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


def test_being_offline_is_explained(server, monkeypatch):
    with socket.socket() as deaf:  # bound, and never listening
        deaf.bind(("127.0.0.1", 0))
        monkeypatch.setenv("WORKBENCH_THERMOML", f"http://127.0.0.1:{deaf.getsockname()[1]}")
        with pytest.raises(InputError, match="offline"):
            read_dataset(DOI)


@pytest.mark.slow
def test_a_study_names_a_doi_and_the_set_keeps_the_hash(cli, monkeypatch, tmp_path):
    (tmp_path / "10.0000").mkdir()
    (tmp_path / "10.0000/made.up.xml").write_bytes(DOCUMENT)
    monkeypatch.setenv("WORKBENCH_THERMOML", str(tmp_path))
    assert cli("fit", DOI, "--prior", "nacl-volume", "--out", "first").code == 0
    assert DOI in (tmp_path / "first/study.toml").read_text(encoding="utf-8")
    (seen,) = workbench.fit("first/study.toml").parameters.stored.provenance.datasets
    assert seen.sha256 == hashlib.sha256(DOCUMENT).hexdigest()
