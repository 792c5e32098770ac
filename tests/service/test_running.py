import json
import socket
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
import shapely
from serving import assert_problem, client_of, odd_regions, server, store, withholding

import riskatlas as ra
from riskatlas.layers.queries.atlas import Atlas
from riskatlas.service import settings
from support import counts_for, grid, run

HERE = {"lon": 139.92, "lat": 35.25}
SOURCES = {"points": [[139.92, 35.25]], "replicates": 19}
JSON = {"content-type": "application/json"}


def test_each_query_is_the_atlas_own(client, odd_atlas):
    atlas, box = ra.open_atlas(odd_atlas), shapely.box(139.9, 35.2, 139.92, 35.3)
    assert client.get("/query/point", params=HERE).json() == atlas.point(**HERE)
    assert client.get("/query/radius", params=HERE | {"km": 2}).json() == atlas.radius(**HERE, km=2)
    top = client.get("/query/top?layer=smr&order=lowest&clear=true").json()
    assert top == atlas.top("smr", order="lowest", clear=True)
    for encoding in ("utf-8", "utf-8-sig", "utf-16"):
        body = shapely.to_geojson(box).encode(encoding)
        assert client.post("/query/polygon", content=body, headers=JSON).json() == atlas.polygon(box)
    assert client.post("/query/focused", json=SOURCES).json() == atlas.focused(**SOURCES)
    for body in (HERE, {"points": [HERE]}, {"type": "Point", "coordinates": [139.92, 35.25]}):
        assert client.post("/query/focused", json=body).json() == atlas.focused([HERE])


@pytest.mark.parametrize(
    ("route", "body", "status", "words"),
    [
        ("focused", json.dumps(SOURCES | {"replicates": 10_000}), 400, "9999"),
        ("focused", json.dumps(SOURCES | {"replicate": 9}), 400, "replicate"),
        ("focused", json.dumps(SOURCES | {"outcome": "lung"}), 404, "no outcome"),
        ("focused", json.dumps({"points": [HERE] * 21}), 413, "limit is 20"),
        ("focused", '{"points": [[NaN, 0]]}', 400, "not JSON"),
        ("focused", '{"points": [{"lon": 139.92, "lat": 35.25, "name": "\\ud800"}]}', 400, "not JSON"),
        ("polygon", "[" * 100_000, 400, "not JSON"),
        ("polygon", "", 400, "not JSON"),
        ("polygon", json.dumps({"type": "Polygon", "coordinates": [[[0, 0]] * 100_001]}), 413, "vertices"),
        ("polygon", " " * (settings.LARGEST_BODY + 1), 413, "bytes"),
        ("polygon", [b" " * 2**20] * 5, 413, "bytes"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_bodies(client, route, body, status, words):
    content = iter(body) if isinstance(body, list) else body
    assert_problem(client.post(f"/query/{route}", content=content, headers=JSON), status, words)


def test_bad_requests(client):
    assert_problem(client.get("/query/point?lon=0&lat=0"), 404, "no region")
    assert_problem(client.get("/query/point?lon=nan&lat=91"), 400, "lat")
    assert_problem(client.post("/query/focused", data={"a": "b"}), 415, "Content-Type")
    assert_problem(client.get("/regions/" + "x" * 9000), 414)
    assert_problem(client.get("/", headers={"host": "a<b>"}), 400, "Host")
    assert_problem(client.get("/", headers={"host": "elsewhere.example"}), 421, "--prefix")


def test_a_fault_of_our_own_shows_nothing(client, monkeypatch):
    monkeypatch.setattr(Atlas, "point", lambda *given, **more: open("/no/such/atlas.gpkg"))  # noqa: PTH123, SIM115
    assert_problem(client.get("/query/point", params=HERE), 500)


def test_computations_hold_up_nothing_and_one_too_many_is_refused(client, monkeypatch):
    begun, finish = threading.Semaphore(0), threading.Event()

    def slow(*given, **options):
        begun.release()
        return {"finished": finish.wait(30)}

    monkeypatch.setattr(Atlas, "focused", slow)
    with ThreadPoolExecutor() as pool:
        running = [pool.submit(client.post, "/query/focused", json=SOURCES) for _ in range(settings.MOST_TESTS)]
        assert all(begun.acquire(timeout=30) for _ in running)
        refused, other = (
            client.post("/query/focused", json=SOURCES),
            client.get("/query/radius", params=HERE | {"km": 1}),
        )
        finish.set()
    assert_problem(refused, 429)
    assert (refused.headers["retry-after"], other.status_code) == ("1", 200)
    assert all(each.result().json()["finished"] for each in running)
    assert client.post("/query/focused", json=SOURCES).status_code == 200


def test_etags_and_compression(client):
    first = client.get("/collections/smr/items")
    again = client.get("/collections/smr/items", headers={"if-none-match": first.headers["etag"]})
    assert (first.headers["content-encoding"], again.status_code, again.content) == ("gzip", 304, b"")
    assert client.get("/collections/tango/items", headers={"if-none-match": first.headers["etag"]}).status_code == 200
    assert "content-encoding" not in client.get("/collections/smr/items", headers={"accept-encoding": ""}).headers


def test_only_named_origins_are_let_in(client, odd_atlas):
    named, other = ({"origin": f"https://{name}.example"} for name in ("gis", "other"))
    asking = {"access-control-request-method": "POST", "access-control-request-headers": "authorization"}
    assert "access-control-allow-origin" not in client.get("/", headers=named).headers
    guarded = client_of(odd_atlas, origins=(named["origin"],), token="secret")
    for response in (guarded.get("/", headers=named), guarded.options("/query/focused", headers=named | asking)):
        assert response.headers["access-control-allow-origin"] == named["origin"]
    assert "access-control-allow-origin" not in guarded.get("/", headers=other).headers
    assert_problem(guarded.options("/query/focused", headers=other | asking), 403)


def test_the_token(odd_atlas):
    client = client_of(odd_atlas, token="secret")
    for path in ("/", "/map.html", "/openapi.json", "/collections/smr/items", "/health/x", "/x"):
        for offered in ("", "Bearer wrong", "Bearer secre", "secret", "Basic !", b"Bearer \xff"):
            assert_problem(client.get(path, headers={"authorization": offered}), 401)
    assert client.get("/").headers["www-authenticate"].startswith("Bearer")
    assert client.get("/health").status_code == client.get("/", auth=("anyone", "secret")).status_code == 200
    definition = client.get("/openapi.json", headers={"authorization": "Bearer secret"})
    assert {"bearer": []} in definition.json()["security"]
    assert "private" in definition.headers["cache-control"]


@pytest.mark.parametrize(
    ("prefix", "base"),
    [("/atlas/", "http://proxy.example/atlas/"), ("https://a.example/atlas", "https://a.example/atlas/")],
)
def test_a_prefix_whether_the_proxy_strips_it_or_not(odd_atlas, prefix, base):
    client = client_of(odd_atlas, prefix=prefix)
    client.headers["host"] = "proxy.example"
    for path in ("/", "/atlas", "/collections/smr", "/atlas/collections/smr/items?limit=1"):
        assert all(link["href"].startswith(base) for link in client.get(path).json()["links"])
    assert client.get("/openapi.json").json()["servers"] == [{"url": base[:-1]}]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--host", "0.0.0.0"], "--public"),
        (["--cors-origin", "*"], "not an origin"),
        (["--prefix", "atlas"], "--prefix"),
        (["--prefix", "/regions"], "own routes"),
        ([], "does not exist"),
    ],
)
def test_bad_options(tmp_path, monkeypatch, options, words):
    monkeypatch.delenv("RISKATLAS_TOKEN", raising=False)
    result = run("serve", tmp_path, *options)
    assert (result.exit_code, words in result.output) == (2, True)


def test_a_port_in_use_and_an_empty_token(odd_atlas, monkeypatch):
    monkeypatch.delenv("RISKATLAS_TOKEN", raising=False)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        options = ("serve", odd_atlas, "--port", taken.getsockname()[1])
        assert "another --port" in run(*options).output
        monkeypatch.setenv("RISKATLAS_TOKEN", "")
        assert "is empty" in run(*options).output


def next_page(response):
    return next(link["href"] for link in response.json()["links"] if link["rel"] == "next")


def test_paging_stays_in_one_build_unless_the_next_withholds(tmp_path):
    regions = odd_regions()
    smr = ra.smr(counts_for(regions.keys))
    with client_of(store(tmp_path, regions)) as client:
        second = next_page(client.get("/collections/smr/items?limit=10"))
        before = client.get(second).json()
        store(tmp_path, ra.read_regions(grid()))
        assert (client.get("/collections/smr/items").json()["numberMatched"], client.get(second).json()) == (9, before)
        store(tmp_path, regions, {"": [withholding(smr, ["16"])]}, suppress_below=5)
        assert_problem(client.get(second), 410, "rebuilt")
        assert_problem(client.post("/query/focused", json=SOURCES), 409, "cannot be given")
        assert [each["id"] for each in client.get("/collections/smr/items?withheld=true").json()["features"]] == ["16"]
        assert client.get("/").json()["suppress_below"] == 5


def test_a_broken_or_missing_file_leaves_the_last_atlas(tmp_path):
    regions = odd_regions()
    with client_of(store(tmp_path, regions)) as client:
        before, file = client.get("/regions/007").json(), tmp_path / "atlas.gpkg"
        for damage in (lambda: file.write_bytes(file.read_bytes()[:20_000]), file.unlink):
            damage()
            assert (client.get("/regions/007").json(), client.get("/health").json()["status"]) == (before, "stale")
        store(tmp_path, regions)
        assert client.get("/health").json()["status"] == "ok"


def test_a_page_of_an_earlier_build_is_never_served(tmp_path, monkeypatch):
    monkeypatch.setattr("riskatlas.service.pages._draw", lambda edition, name: b"<head>drawn")
    regions = odd_regions()
    with client_of(store(tmp_path, regions)) as client:
        (tmp_path / "map.html").write_text("<head>built")
        meta = '<head><meta name="riskatlas-service" content="http://localhost/">'
        assert client.get("/map.html").text == f"{meta}built"
        store(tmp_path, regions)
        assert client.get("/map.html").text == f"{meta}drawn"


def test_two_workers_take_up_rebuilds_with_no_failed_or_mixed_answer(tmp_path):
    regions, log, done = odd_regions(), tmp_path / "log", threading.Event()

    def build(cases):
        smr = ra.smr(counts_for(regions.keys).assign(cases=cases))
        store(tmp_path, regions, {"lung": [smr], "liver": [smr]})

    def ask():
        response = client.get("query/point", params=HERE, headers={"connection": "close"})
        [cases] = {layer["cases"] for layer in response.raise_for_status().json()["layers"].values()}
        return cases

    def keep_asking():
        return list(iter(lambda: None if done.is_set() else ask(), None))

    build(1)
    with server(tmp_path, log, "--workers", "2", "--prefix", "/atlas") as client, ThreadPoolExecutor() as pool:
        askers = [pool.submit(keep_asking) for _ in range(2)]
        try:
            for cases in range(2, 7):
                build(cases)
                assert [ask() for _ in range(4)] == [cases] * 4
        finally:
            done.set()
        for seen in (asker.result() for asker in askers):
            assert (seen == sorted(seen), len(set(seen)) > 1) == (True, True)
        head = client.head("collections")
        assert (head.status_code, head.content) == (200, b"")
    assert '"GET /atlas/query/point?lon=139.92&lat=35.25 HTTP/1.1" 200' in log.read_text()
