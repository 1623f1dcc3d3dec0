"""Indexes at URLs give the answers of their files, and servers that misbehave give clear errors."""

import gzip
import multiprocessing
import os
import pickle
import re
import shutil
import time
from concurrent.futures import ThreadPoolExecutor
from email.utils import formatdate
from pathlib import Path

import fsspec
import nearfile
import numpy as np
import pandas as pd
import pytest
from servers import Faulty, nginx

EXAMPLES = Path(__file__).parents[3] / "examples"
PLACE = [0.3, 0.7]


def build(path, seed, count=60_000):
    points = np.random.default_rng(seed).random((count, 2))
    table = pd.DataFrame({"x": points[:, 0], "y": points[:, 1], "size": np.arange(count) % 977})
    return nearfile.build(table.assign(name=table["size"].map("name {}".format)), path)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("served")
    build(folder / "a.near", 1)
    build(folder / "b.near", 2)
    nearfile.build(EXAMPLES / "cities.csv", folder / "città 1.near")
    (folder / "empty.near").touch()
    (folder / "page.html").write_text("<html>Please sign in</html>")
    return folder


@pytest.fixture
def server(folder):
    with Faulty(folder) as server:
        yield server


def answer(index):
    ids, distances = index.knn([PLACE, [0.9, 0.1]], 10)
    return distances.tolist(), ids.tolist(), index.get(ids[0])["name"].tolist()


@pytest.fixture(scope="module")
def expected(folder):
    return answer(nearfile.open(folder / "a.near"))


@pytest.mark.parametrize(
    "line",
    [
        "knn {} --lat 48 --lon 2 -k 5 --where 'population > 500000'",
        "range {} --lat 48 --lon 2 --radius 900km --stats population",
        "box {} --bbox 170,-50,-170,10",
        "inside {} 'POLYGON ((0 40, 20 40, 10 55, 0 40))'",
        "along {} 'LINESTRING (2 48, 13 52)' --radius 50km",
        "cluster {} --radius 80km --min-points 5",
        "find {} --id 77",
        "graph {} -k 2",
        "pairs {} --radius 9km",
        f"join {EXAMPLES}/landmarks.csv {{}} --on country",
        "dump {}",
        "inspect {} --deep",
        "verify {}",
    ],
)
def test_commands_give_what_they_give_of_the_file(command, server, folder, line):
    path, url = f"{folder}/città 1.near", f"{server.url}/città 1.near"
    local, remote = (command(line.format(f"'{place}'")).stdout for place in (path, url))
    assert local.replace(path, url) == remote != ""


def test_explain_reports_what_the_server_sent_over_few_connections(command, server):
    report = command(f"knn {server.url}/a.near --at 0.3,0.7 -k 10 --explain").stderr
    requests, trips, size = re.search(
        r"requests (\d+), round trips (\d+), bytes (.*)", report
    ).groups()
    ranges = [list(map(int, re.findall(r"\d+", headers["Range"]))) for headers in server.seen]
    assert int(requests) == len(ranges) > len(server.clients)
    assert int(size.replace(",", "")) == sum(last + 1 - first for first, last in ranges) < 512_000
    assert 3 <= int(trips) <= 8


def cut_short(request):
    status, headers, body = request.right()
    request.close_connection = True
    return request.reply(status, {**headers, "Content-Length": len(body)}, body[:100])


def compress(request):
    status, headers, body = request.right()
    return request.reply(status, {**headers, "Content-Encoding": "gzip"}, gzip.compress(body))


def stall_midway(request):
    status, headers, body = request.right()
    request.reply(status, {**headers, "Content-Length": len(body)}, body[:100])
    return time.sleep(3) or True


def shift(request):
    status, _, body = request.right()
    return request.reply(status, {"Content-Range": f"bytes 1-{len(body)}/9999999"}, body)


@pytest.mark.parametrize(
    ("fault", "kind", "words"),
    [
        # A client that went on to read the body would wait for it, and say that the server stalled.
        (
            lambda request: request.reply(200, {"Content-Length": 10**12}),
            OSError,
            "ignores range requests",
        ),
        (compress, OSError, "compresses"),
        (cut_short, OSError, "cut its answer short"),
        (lambda _: time.sleep(3) or True, TimeoutError, "stalled"),
        (stall_midway, TimeoutError, "stalled"),
        (shift, OSError, "another range"),
        (lambda request: request.reply(403), PermissionError, "403 Forbidden"),
        (lambda request: request.reply(404), FileNotFoundError, "404 Not Found"),
        (lambda request: request.reply(429, {"Retry-After": 3600}), OSError, "429.*wait of 3600 s"),
        (
            lambda request: request.reply(302, {"Location": "a.near?hush"}),
            OSError,
            "more than 10 times",
        ),
        (
            lambda request: request.reply(302, {"Location": "file:///a.near"}),
            OSError,
            "not an http",
        ),
    ],
)
def test_a_faulty_server_gets_a_clear_error_without_secrets(server, expected, fault, kind, words):
    url = f"http://ann:hush@{server.host}/a.near?token=hush"
    index = nearfile.open(url, timeout=1)
    server.fault = fault
    with pytest.raises(kind, match=words) as caught:
        answer(index)
    assert "hush" not in f"{caught.value} {index!r} {index.path}"
    server.fault = lambda _: False
    assert answer(index) == expected


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("knn {}/a.near?hush --at 1,2,3", "has 3"),
        ("inspect {}/page.html?hush", "not a nearfile"),
        ("verify {}/page.html?hush", "not a nearfile"),
        ("dump {}/a.near?hush --cache 400K", "--cache"),
        ("dump {}/a.near?hush --salvage", "download"),
        ("build {}/a.csv?hush -o a.near", "download"),
        ("knn {}/page.html?hush --at 1,2", "only an index"),
        ("knn ' {}/a.near?hush' --at 1,2,3", "has 3"),
        ("compact {}/fleet?hush", "local"),
        ("inspect a.near {}/a.near?hush", "unexpected"),
        ("inspect s3://ann:hush@bucket/a.near", "only http"),
    ],
)
def test_the_command_refuses_clearly_and_shows_no_secret(command, server, line, words):
    done = command(line.format(f"http://ann:hush@{server.host}"), fails=True)
    assert words in done.stdout + done.stderr
    assert "hush" not in done.stdout + done.stderr


def test_passing_faults_are_tried_again_after_the_wait_that_is_asked_for(server, expected):
    times = []
    faults = [
        lambda handler: handler.reply(503, {"Retry-After": 1}),
        lambda handler: handler.reply(429, {"Retry-After": formatdate(0, usegmt=True)}),
        cut_short,
    ]

    def fault(request):
        times.append(time.monotonic())
        return faults.pop(0)(request) if faults else request.reply(*request.right(most=30_000))

    server.fault = fault
    assert answer(nearfile.open(f"{server.url}/a.near")) == expected
    assert times[1] - times[0] >= 1


def test_credentials_stay_with_their_host_and_an_expired_redirect_is_followed_anew(
    server, folder, expected
):
    with Faulty(folder) as other:
        signature = "1"
        server.fault = lambda request: request.reply(
            307, {"Location": f"{other.url}/a.near?{signature}"}
        )
        other.fault = lambda request: not request.path.endswith(signature) and request.reply(403)
        index = nearfile.open(f"http://ann:p%40ss@{server.host}/a.near")
        assert [headers["Authorization"] for headers in server.seen] == ["Basic YW5uOnBAc3M="]
        signature = "2"
        assert answer(index) == expected
        assert {headers["Authorization"] for headers in other.seen} == {None}


@pytest.mark.parametrize("has_tags", [True, False])
def test_a_replaced_file_is_an_error(server, has_tags):
    def serving(name):
        def fault(request):
            request.path = name
            status, headers, body = request.right()
            return request.reply(status, headers if has_tags else list(headers.items())[:1], body)

        return fault

    server.fault = serving("a.near")
    index = nearfile.open(f"{server.url}/a.near")
    server.fault = serving("b.near")
    for use in (answer, lambda opened: pickle.loads(pickle.dumps(opened))):
        with pytest.raises(OSError, match="replaced"):
            use(index)


def test_threads_pickles_and_forks_share_an_index(server, folder, expected):
    index, local = nearfile.open(f"{server.url}/a.near"), nearfile.open(folder / "a.near")
    places = np.random.default_rng(3).random((40, 2))
    with ThreadPoolExecutor(8) as pool:
        found = list(pool.map(lambda place: index.knn(place, 5)[0], places))
    assert np.array_equal(found, local.knn(places, 5)[0])
    assert answer(pickle.loads(pickle.dumps(index))) == expected
    child = multiprocessing.get_context("fork").Process(
        target=lambda: os._exit(answer(index) != expected)
    )
    child.start()
    assert answer(index) == expected
    child.join()
    assert child.exitcode == 0


def test_keys_are_looked_up_together(server, folder):
    points = np.random.default_rng(5).random((60_000, 2))
    table = pd.DataFrame(points, columns=["x", "y"]).assign(
        code=lambda made: made.index.map("k{}".format)
    )
    nearfile.build(table, folder / "keyed.near", key="code")
    index, rows = nearfile.open(f"{server.url}/keyed.near"), range(0, 60_000, 601)
    assert index.info()["points"] == 60_000
    assert list(index.get(keys=[f"k{row}" for row in rows])["id"]) == list(rows)
    assert index.traffic()["round_trips"] < 20
    with pytest.raises(ValueError, match="must be a string"):
        nearfile.open(Path(server.url, "keyed.near"))


def test_a_small_cache_is_emptied_between_calls(server, folder):
    index = nearfile.open(f"{server.url}/a.near", cache=400_000)
    local = nearfile.open(folder / "a.near")
    for place in np.random.default_rng(4).random((30, 2)):
        assert np.array_equal(index.knn(place, 3)[0], local.knn(place, 3)[0])
        assert index.traffic()["bytes"] <= 400_000
    with pytest.raises(OSError, match="cache="):
        index.in_box([0, 0], [1, 1])
    assert local.traffic() is None


def test_any_url_of_fsspec_is_read(folder, expected):
    memory = fsspec.filesystem("memory")
    memory.pipe("/a.near", (folder / "a.near").read_bytes())
    assert answer(nearfile.open(f"file://{folder}/a.near")) == expected
    assert answer(nearfile.open("memory://a.near")) == expected
    index = nearfile.open("memory://a.near")
    memory.pipe("/a.near", (folder / "b.near").read_bytes())
    with pytest.raises(OSError, match="replaced"):
        answer(index)
    with pytest.raises(FileNotFoundError) as caught:
        nearfile.open("memory://absent.near?hush")
    assert "hush" not in str(caught.value)


def test_nginx(command, program, folder, expected, tmp_path, monkeypatch):
    program("nginx")
    with nginx(folder, tmp_path) as (plain, secure):
        for place in ("", "/moved", "/untagged"):
            assert answer(nearfile.open(f"{plain}{place}/a.near")) == expected
            changing = folder / "changing.near"
            shutil.copy(folder / "a.near", changing)
            os.utime(changing, (10**9, 10**9))
            index = nearfile.open(f"{plain}{place}/changing.near")
            shutil.copy(folder / "b.near", changing)
            with pytest.raises(OSError, match="replaced"):
                answer(index)
        for path, words in [
            ("whole/a.near", "ignores range"),
            ("absent.near", "404"),
            ("empty.near", "not a nearfile"),
        ]:
            assert words in command(f"inspect {plain}/{path}", fails=True).stderr
        assert "not secure" in command(f"dump {secure}/a.near", fails=True).stderr
        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "cert.pem"))
        assert command(f"dump {secure}/a.near").stdout == command(f"dump {folder}/a.near").stdout
