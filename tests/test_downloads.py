"""The downloader, against a server of our own on loopback."""

import hashlib
import http.server
import threading
from dataclasses import replace

import pytest

import ic_explore as ic
from ic_explore.sources.downloads import DataUnavailableError, Entry, accept, locate, locate_optional

CONTENT = b"the right bytes" * 1000


@pytest.fixture
def served(tmp_path, monkeypatch):
    asked = []

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_response(404 if self.path == "/absent" else 200)
            self.send_header("Content-Length", str(len(CONTENT)))
            self.end_headers()
            self.wfile.write({"/cut": CONTENT[:500], "/corrupt": CONTENT[::-1]}.get(self.path, CONTENT))

        def log_message(self, *unused):
            pass

    for name, value in {
        "IC_EXPLORE_CACHE": tmp_path / "cache",
        "IC_EXPLORE_DATA": tmp_path,
        "IC_EXPLORE_OFFLINE": "",
        "no_proxy": "127.0.0.1",
    }.items():
        monkeypatch.setenv(name, str(value))
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        address = f"http://127.0.0.1:{server.server_port}/"
        yield Entry("Test", "", "test.bin", "", "", address, hashlib.sha256(CONTENT).hexdigest()), asked
        server.shutdown()


def test_a_file_is_downloaded_once(served):
    entry, asked = served
    assert locate(entry).read_bytes() == locate(entry).read_bytes() == CONTENT
    assert len(asked) == 1


@pytest.mark.parametrize(
    ("path", "cause"), [("cut", "download failed"), ("corrupt", "checksum"), ("absent", "download failed")]
)
def test_a_bad_transfer_leaves_nothing_and_gives_the_address(served, tmp_path, path, cause):
    entry = replace(served[0], address=served[0].address + path)
    with pytest.raises(DataUnavailableError, match=cause) as error:
        locate(entry)
    assert entry.address in str(error.value)
    assert not list((tmp_path / "cache").iterdir())


def test_a_failed_optional_download_is_said_once_and_remembered(served, monkeypatch):
    entry = replace(served[0], address=served[0].address + "absent")
    with pytest.warns(UserWarning, match="optional file") as caught:
        assert locate_optional(entry) is None
        monkeypatch.setattr("ic_explore.sources.downloads._failed", set())  # as in another process
        assert locate_optional(entry) is None
    assert sum(said.category is UserWarning for said in caught) == len(served[1]) == 1


def test_the_users_folder_comes_first_unless_its_copy_is_damaged(served, tmp_path):
    entry, asked = served
    (tmp_path / "test.bin").write_bytes(CONTENT)
    assert locate(entry) == tmp_path / "test.bin" and not asked
    (tmp_path / "test.bin").write_bytes(CONTENT[1:])
    assert locate(entry) == tmp_path / "cache/test.bin"


def test_offline_forbids_the_download_but_takes_a_file_by_hand(served, monkeypatch):
    entry, asked = served
    monkeypatch.setenv("IC_EXPLORE_OFFLINE", "1")
    with pytest.raises(ic.InputError, match="IC_EXPLORE_OFFLINE"):
        locate(entry)
    with pytest.raises(ic.InputError, match="checksum"):
        accept(entry, b"another file")
    accept(entry, CONTENT)
    assert locate(entry).read_bytes() == CONTENT and not asked


@pytest.mark.parametrize(
    ("name", "shape", "missing"),
    [("bfi", (2800, 25), 508), ("yeast", (173, 1000), 6397), ("bardet-biedl", (120, 201), 0), ("rcdat", (1000, 17), 0)],
)
def test_the_catalogue(downloaded, name, shape, missing):
    table = downloaded(name).table
    assert (table.shape, table.isna().sum().sum()) == (shape, missing)


def test_yeast_genes_show_their_names(downloaded, lacking):
    yeast = downloaded("yeast")
    assert yeast.labels(["YFL014W"]) == ["HSP12"]
    if yeast.annotations["description"].isna().all():
        lacking("needs the table of gene descriptions")
    assert "heat shock" in yeast.labels(["YFL014W"], "description")[0]
