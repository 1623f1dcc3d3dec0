"""`nearfile view`: its server's guards and pictures, and its page in headless Chromium."""

import http.client
import json
import os
import re
import subprocess
from pathlib import Path
from urllib.parse import urlsplit

import nearfile
import numpy as np
import pandas as pd
import pytest
from conftest import COMMAND
from playwright.sync_api import expect, sync_playwright

CITIES = Path(__file__).parents[3] / "examples/cities.csv"
SIGHT = {"axes": [0, 1], "min": [-4, -4], "max": [4, 4], "cells": [32, 32]}

expect.set_options(timeout=30_000)


@pytest.fixture
def view(command):
    """Start the command with some words, and give its URL."""
    servers = []

    def start(*words):
        line = [COMMAND, "view", *words, "--no-open", "--port", "0"]
        servers.append(subprocess.Popen(line, stdout=subprocess.PIPE, text=True))
        return servers[-1].stdout.readline().strip()

    yield start
    for server in servers:
        server.terminate()
        server.communicate()


def send(url, body=None, method="POST", **headers):
    parts = urlsplit(url)
    connection = http.client.HTTPConnection(parts.netloc)
    connection.request(method, parts.path, json.dumps(body), headers)
    response = connection.getresponse()
    return response.status, response.read().decode()


def picture(url, sketch=False, colour=None, **sight):
    order = {"sight": SIGHT | sight, "sketch": sketch, "colour": colour}
    status, text = send(url + "picture", order)
    assert status == 200, text
    return json.loads(text)


def question(text="", **gesture):
    return {"sight": SIGHT, "gesture": gesture, "filter": text, "nodes": True}


def test_only_this_machine_with_the_token_is_answered(view):
    url, other = view(CITIES), view(CITIES)
    origin, token = re.fullmatch(r"(http://127\.0\.0\.1:\d+)/([0-9a-f]{32})/", url).groups()
    assert token not in other
    assert send(url, method="GET")[0] == send(url + "facts", Host="localhost:9")[0] == 200
    for host in ["example.org", "127.0.0.1.example.org", "localhost.example.org:80"]:
        assert send(url + "facts", Host=host)[0] == 403
    for path in ["/", "/facts", f"/{token[:-1]}/facts", f"/{'0' * 32}/facts", "/main.js"]:
        assert send(origin + path)[0] == send(origin + path, method="GET")[0] == 403
    for name, method in [("../Cargo.toml", "GET"), ("facts", "PUT"), ("", "DELETE")]:
        assert send(url + name, method=method)[0] == 404


def test_bad_requests_are_refused_and_large_answers_only_counted(view):
    nearfile.build(np.random.default_rng(1).normal(size=(100_001, 2)), "a.near")
    url = view("a.near")
    for name, body, words in [
        ("picture", {"sight": SIGHT | {"cells": [2**40] * 2}, "sketch": True}, "at most"),
        ("picture", {"sight": SIGHT | {"max": [-4, 4]}, "sketch": True}, "empty"),
        ("picture", {"sight": SIGHT, "sketch": True, "colour": 9}, "column"),
        ("picture", "x" * 2**20, "1 MiB"),
        ("answer", {}, "not understood"),
        ("answer", question(kind="nearest", at=[0, 0], k=10**9), "at most 100000"),
        ("answer", question(kind="radius", at=[0, 0], radius=-1), "radius"),
        ("answer", question(kind="polygon", ring=[[0, 0]]), "ring"),
        ("answer", question("size >", kind="all"), "--where"),
        ("table", question(kind="all"), "too many"),
    ]:
        status, text = send(url + name, body)
        assert (status, words in text) == (400, True), text
    for asked in [question(kind="all"), question(kind="radius", at=[0, 0], radius=99)]:
        answer = json.loads(send(url + "answer", asked)[1])
        assert (answer["count"], answer["listed"], answer["dots"]) == (100_001, False, [])


@pytest.mark.parametrize(
    "flags", ["", "--tree trie", "--tree ball", "--space geo", "--periodic 1,open"]
)
def test_pictures_show_what_a_scan_finds_in_a_collection(command, view, flags):
    points = np.random.default_rng(2).normal(size=(40_000, 2))
    table = pd.DataFrame({"x": points[:, 0], "y": points[:, 1]})
    table.assign(side=np.where(table.x < 0, "west", "east")).to_csv("a.csv", index=False)
    command(f"insert all a.csv {flags}")
    command("delete all --where 'y > 1'")
    points, url = points[points[:, 1] <= 1], view("all")

    drawn = picture(url, colour=2)
    counts = np.histogram2d(points[:, 1], points[:, 0], 32, [[-4, 4], [-4, 4]])[0]
    shades, classes = (np.reshape(drawn[name], (32, 32)) for name in ["shades", "classes"])
    shown = np.expm1(shades / 255 * np.log1p(counts.max()))
    assert np.abs(shown - counts).sum() < 0.1 * len(points)
    assert not shades[21:].any()
    assert [drawn["legend"][number] for number in classes[14, [12, 19]]] == ["west", "east"]

    near = points[(np.abs(points - 0.9) <= 0.3).all(axis=1)]
    assert sorted(picture(url, min=[0.6, 0.6], max=[1.2, 1.2])["dots"]) == sorted(near.tolist())
    assert picture(url, sketch=True, cells=[900, 900])["steps"] < 12_200


def test_legends_cut_dates_and_skewed_numbers_and_equal_points_show(view):
    rows = np.arange(30_000)
    table = pd.DataFrame({"x": 1.0, "y": 1.0, "rare": np.maximum(rows % 100 - 92, 0) * rows})
    days = pd.Timestamp("2000-01-01") + pd.to_timedelta(rows % 800, "D")
    table.assign(day=days, grade=3 - rows % 4 % 3).to_csv("a.csv", index=False)
    url = view("a.csv")
    rare, day, grade = (picture(url, colour=column) for column in [2, 3, 4])
    assert len(rare["legend"]) == len(day["legend"]) == 9
    assert day["legend"][5].startswith(("from 2001-01", "from 2001-02"))
    assert (grade["legend"][1:], grade["dots"]) == (["1", "2", "3"], [[1, 1]])


@pytest.fixture(scope="module")
def browser(program):
    chromium = program("chromium")
    with sync_playwright() as playwright:
        quiet = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]
        yield playwright.chromium.launch(executable_path=chromium, args=quiet)


@pytest.fixture
def visit(browser, view):
    """Open the page. It must raise no error, and fetch from nowhere else."""
    page, errors, fetched, urls = browser.new_page(), [], [], []
    page.on("pageerror", lambda error: errors.append(error))
    page.on("request", lambda request: fetched.append(request.url))

    def visit(*words, width=1000):
        urls.append(view(*words))
        page.set_viewport_size({"width": width, "height": 760})
        page.goto(urls[-1])
        expect(page.locator("#map")).to_have_attribute("aria-busy", "false")
        return page

    yield visit
    page.close()
    assert errors == []
    assert all(url.startswith((*urls, "blob:", "data:")) for url in fetched)


def drag(page, *shares):
    """Press, move and release at these shares of the map's width and height."""
    box = page.locator("#map").bounding_box()
    pixels = [(box["x"] + x * box["width"], box["y"] + y * box["height"]) for x, y in shares]
    page.mouse.move(*pixels[0])
    page.mouse.down()
    for pixel in pixels[1:]:
        page.mouse.move(*pixel, steps=3)
    page.mouse.up()


def check_against_its_command(page, words):
    """Give the table that is saved, which must be what the shown command prints."""
    expect(page.locator("#command")).to_contain_text(re.compile(words))
    line, path = page.locator("#command").inner_text(), f"{COMMAND.parent}:{os.environ['PATH']}"
    printed = subprocess.check_output(line, shell=True, env=os.environ | {"PATH": path})
    with page.expect_download() as download:
        page.get_by_role("button", name="Save as CSV").click()
    assert Path(download.value.path()).read_bytes() == printed
    table = pd.read_csv(download.value.path())
    assert page.locator("td:first-child").all_inner_texts() == list(map(str, table["id"][:200]))
    expect(page.locator("#summary")).to_contain_text(f"Found {len(table):,} point")
    assert len(table) > 0
    return table


def test_each_gesture_gives_the_answer_of_its_command(visit):
    page = visit(CITIES, "--tree", "trie")
    drag(page, (0.5, 0.25))
    assert len(check_against_its_command(page, "knn .* --tree trie --lat")) == 10
    before = page.locator("#command").inner_text()
    page.mouse.wheel(0, -300)
    drag(page, (0.5, 0.25), (0.5, 0.4))
    drag(page, (0.5, 0.25))
    expect(page.locator("#command")).not_to_have_text(before)
    for tool, name in [("Radius", "range"), ("Box", "box"), ("Polygon", "inside")]:
        page.get_by_label(tool, exact=True).check()
        drag(page, (0.45, 0.3), (0.65, 0.35), (0.6, 0.6))
        everything = check_against_its_command(page, f"nearfile {name}")
    page.get_by_label("Filter").fill("population > 1e6 and name != 'L''Aquila'")
    page.keyboard.press("Enter")
    some = check_against_its_command(page, "inside .* --where")
    assert list(some["id"]) == list(everything["id"][everything["population"] > 1e6])
    page.get_by_role("button", name="Clear").click()
    page.get_by_label("Filter").fill("populace > 5e6")
    page.keyboard.press("Enter")
    expect(page.get_by_role("alert")).to_contain_text("populace")
    page.get_by_label("Filter").fill("population > 5e6")
    page.keyboard.press("Enter")
    check_against_its_command(page, "nearfile dump")


@pytest.mark.parametrize("tree", ["kd", "trie", "ball"])
def test_a_cloud_is_turned_and_its_search_is_shown(command, visit, tree):
    nearfile.build(np.random.default_rng(3).random((5000, 3)) + [0, 10, 20], "a.near", tree=tree)
    page = visit("a.near")
    page.get_by_label("Up", exact=False).select_option(index=2)
    page.get_by_label("Colour").select_option(index=2)
    expect(page.locator("#legend")).to_contain_text("from 10.")
    drag(page, (0.5, 0.5))
    assert check_against_its_command(page, r"--at '0\.\d+,10\.\d+,20\.")["distance"][0] < 0.02
    page.get_by_label("Box", exact=True).check()
    drag(page, (0.4, 0.2), (0.65, 0.8))
    check_against_its_command(page, "-inf")
    plain = page.locator("#map").screenshot()
    page.get_by_label("Show the search").check()
    work = command(page.locator("#command").inner_text().removeprefix("nearfile") + " --explain")
    visited, whole = re.findall(r"\d+", work.stderr)[1:3]
    expect(page.locator("#summary")).to_contain_text(f"visited {visited} nodes and took {whole} ")
    assert page.locator("#map").screenshot() != plain


def test_stored_text_is_never_markup(visit):
    text = "<b id=x>=1</b><img src=x onerror=alert(1)>"
    pd.DataFrame({"x": [1.0], "y": [2.0], text: [text]}).to_csv("<b id=x>'.csv", index=False)
    page = visit("<b id=x>'.csv")
    page.get_by_label("Colour").select_option(index=3)
    drag(page, (0.5, 0.5))
    check_against_its_command(page, "knn")
    for place in ["th:last-child", "td:last-child", "#legend li:first-child"]:
        expect(page.locator(place)).to_have_text(text)
    assert page.locator("b, img").count() == 0


def test_an_empty_index_in_a_narrow_window(visit):
    nearfile.build(np.empty((0, 2)), "a.near")
    page = visit("a.near", width=340)
    expect(page.locator("#hint")).to_have_text("This index has no points.")
    drag(page, (0.5, 0.5))
    expect(page.locator("#summary")).to_have_text("Found 0 points.")
    assert page.evaluate("document.documentElement.scrollWidth") == 340
