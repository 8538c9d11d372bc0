"""Downloads are tried only against a mock Overpass server on this machine."""

import json
import socket
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import unquote_plus

import geopandas as gpd
import pytest
import shapely

import geo_urbanca as ca
from geo_urbanca.errors import InputError
from geo_urbanca.io.streets.download import download_streets
from tests.io.test_streets import NODES, WAYS, assert_is_the_block
from tests.network.helpers import lots

ELEMENTS = [
    *({"type": "node", "id": i, "lon": x / 1000, "lat": y / 1000} for i, (x, y) in NODES.items()),
    {"type": "node", "id": 9, "lon": 0.001, "lat": 0, "tags": {"railway": "halt"}},
    *({"type": "way", "id": i, "nodes": refs, "tags": tags} for i, (refs, tags) in WAYS.items()),
]
CELLS = lots([(100, 100), (400, 400)], 3857)


class Overpass(BaseHTTPRequestHandler):
    def do_POST(self):
        self.server.queries.append(
            unquote_plus(self.rfile.read(int(self.headers["Content-Length"])).decode())
        )
        self.send_response(self.server.status)
        self.end_headers()
        self.wfile.write(json.dumps(self.server.answer).encode())

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Overpass) as mock:
        mock.queries, mock.status, mock.answer = [], 200, {"elements": ELEMENTS}
        mock.url = f"http://127.0.0.1:{mock.server_port}/api"
        threading.Thread(target=mock.serve_forever, args=(0.01,), daemon=True).start()
        yield mock
        mock.shutdown()


def test_streets_are_downloaded_once_and_leave_no_global_trace(server, tmp_path):
    import osmnx

    before = dict(vars(osmnx.settings)), socket.getaddrinfo
    for _ in range(2):
        streets = download_streets(CELLS, tmp_path / "cache", url=server.url)
        assert_is_the_block(streets)
        assert streets.points["kind"].tolist() == ["station"]
    assert len(server.queries) == 1
    assert "highway" in server.queries[0]
    assert (dict(vars(osmnx.settings)), socket.getaddrinfo) == before


def test_a_damaged_or_unwritable_cache_is_passed_over(server, tmp_path):
    download_streets(CELLS, tmp_path, url=server.url)
    (kept,) = tmp_path.iterdir()
    kept.write_bytes(kept.read_bytes()[:100])
    assert len(download_streets(CELLS, tmp_path, url=server.url).lines) == 3
    assert "could not be saved" in download_streets(CELLS, kept / "in a file", url=server.url).notes[0].text
    assert len(server.queries) == 3


def test_offline_it_says_what_to_do_instead(server, tmp_path):
    server.shutdown()
    server.server_close()
    with pytest.raises(InputError, match=r"(?s)no connection.*\.osm\.pbf"):
        download_streets(CELLS, tmp_path, url=server.url)


@pytest.mark.parametrize(
    ("status", "answer", "message"),
    [
        (429, {}, "answered 429"),
        (200, {"elements": ELEMENTS, "remark": "runtime error: Query timed out"}, "stopped before"),
        (200, {"elements": []}, "sent no streets"),
        (200, "Welcome to the hotel's network", "sent no streets"),
    ],
)
def test_a_bad_answer_is_neither_used_nor_kept(server, tmp_path, status, answer, message):
    server.status, server.answer = status, answer
    with pytest.raises(InputError, match=message):
        download_streets(CELLS, tmp_path, url=server.url)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("cells", "message"), [(lots([(0, 0)]), "no CRS"), (lots([(0, 0), (2e5, 2e5)], 3857), "km²")]
)
def test_nothing_is_asked_for_cells_without_a_place_or_for_a_country(server, tmp_path, cells, message):
    with pytest.raises(InputError, match=message):
        download_streets(cells, tmp_path, url=server.url)
    assert not server.queries


def test_a_study_downloads_at_its_first_run_and_again_once_that_file_is_deleted(
    server, tmp_path, monkeypatch
):
    monkeypatch.setenv("GEO_URBANCA_CACHE", str(tmp_path / "cache"))
    shapes = shapely.box([20, 420], 20, [60, 460], 60)
    gpd.GeoDataFrame(geometry=shapes, crs=3857).to_file(tmp_path / "lots.gpkg")
    with monkeypatch.context() as offline:
        offline.delattr("geo_urbanca.io.streets.download.download_streets")
        study, _ = ca.init_study(tmp_path / "study.toml", cells=tmp_path / "lots.gpkg", download_streets=True)
    text = study.path.read_text(encoding="utf-8")
    assert text.count("\ndownload = true") == 1
    text = text.replace("\ndownload = true", f'\ndownload = true\nurl = "{server.url}"')
    # The second study is prepared anew, from the streets that the first one kept.
    for vacancy in (0.05, 0.1):
        study.path.write_text(text.replace("# vacancy = 0.05", f"vacancy = {vacancy}"), encoding="utf-8")
        cells = ca.City.from_study(study.path).cells
        assert cells["dist_net"].tolist() == pytest.approx([40, 40], abs=1)
    assert len(server.queries) == 1

    (download,) = (tmp_path / "cache" / "streets").iterdir()
    download.unlink()
    moved = [each | {"lat": each["lat"] - 0.0002} if "lat" in each else each for each in ELEMENTS]
    server.answer = {"elements": moved}
    assert ca.City.from_study(study.path).cells["dist_net"].tolist() != pytest.approx([40, 40], abs=1)
    assert len(server.queries) == 2
