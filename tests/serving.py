"""Small stored atlases, and the service on them: in this process, or as a real server on loopback."""

import os
import re
import subprocess
import sys
from contextlib import contextmanager

import httpx
from fastapi.testclient import TestClient

import riskatlas as ra
from riskatlas.layers.outcome import Outcome
from riskatlas.layers.store.write import write_graph, write_store
from riskatlas.service.application import create_app
from riskatlas.service.settings import Settings
from support import counts_for, grid

ODD_KEYS = ["a/b", "a/neighbours", "100%", "a%2Fb", "高知 市?#", "'; DROP TABLE regions; --", "<b>{{7*7}}", "007"]


def odd_regions():
    shapes = grid(4)
    shapes.loc[: len(ODD_KEYS) - 1, "code"] = ODD_KEYS
    return ra.read_regions(shapes, key="code", name="name")


def store(folder, regions, outcomes=None, **about):
    """Replaces the store as a build does. `outcomes` has a list of results for each name; by default one smr."""
    outcomes = outcomes or {"": [ra.smr(counts_for(regions.keys))]}
    outcomes = [
        Outcome(name, name.title(), {result.kind: result for result in results}) for name, results in outcomes.items()
    ]
    draft = folder / "draft.gpkg"
    write_store(draft, regions.frame, outcomes, {"title": "A test", "credit": "", "notes": []} | about)
    write_graph(draft, regions)
    draft.replace(folder / "atlas.gpkg")
    return folder


def withholding(smr, keys):
    hidden = smr.table["region"].isin(keys)
    blanks = {column: smr.table[column].mask(hidden) for column in ("cases", "smr", "lower", "upper")}
    return type(smr)(smr.table.assign(**blanks, withheld=hidden), smr.summary)


def client_of(folder, **settings):
    return TestClient(create_app(Settings(folder, **settings)), base_url="http://localhost")


def assert_problem(response, status, words=""):
    assert (response.status_code, response.headers["content-type"]) == (status, "application/problem+json")
    assert response.json()["status"] == status
    assert words in response.json()["detail"]
    assert not re.search(r"Traceback|\.py\b|\.gpkg", response.text)


@contextmanager
def server(folder, log, *options, token=None):
    """`riskatlas serve` on a free port. Gives a client whose `base_url` is the address that it printed."""
    command = [sys.executable, "-m", "riskatlas", "serve", str(folder), "--port", "0", *options]
    environment = {name: value for name, value in os.environ.items() if name != "RISKATLAS_TOKEN"}
    environment |= {"RISKATLAS_TOKEN": token} if token else {}
    with (
        log.open("w") as errors,
        subprocess.Popen(command, stdout=subprocess.PIPE, stderr=errors, text=True, env=environment) as process,
    ):
        try:
            address = re.search(r"http://\S+", process.stdout.readline() + process.stdout.readline())
            assert address, log.read_text()
            with httpx.Client(base_url=address[0], timeout=60, trust_env=False) as client:
                assert client.get("health").json()["status"] == "ok"
                yield client
        finally:
            process.terminate()
    assert "Traceback" not in log.read_text()
