import os
import re
import shutil

import pytest
from pictures import HOSTILE, hostile_graph
from reference import CASES

from statespace.cli.report import write_report
from statespace.generators import FaultTree, System, load

playwright = pytest.importorskip("playwright.sync_api")
pytestmark = pytest.mark.slow

FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
DESKTOP, PHONE = {"width": 1280, "height": 900}, {"width": 360, "height": 740}


@pytest.fixture(scope="module")
def browser():
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0
    with playwright.sync_playwright() as driver:
        if program is None and not os.path.exists(driver.chromium.executable_path):
            pytest.skip("there is no Chromium: install it, or run 'playwright install chromium'")
        # Playwright passes --no-sandbox unless it is asked for the sandbox.
        launched = driver.chromium.launch(executable_path=program, args=FLAGS, chromium_sandbox=not as_root)
        yield launched
        launched.close()


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "pair.html"
    write_report(load(CASES / "cold-standby.yaml"), path, seed=1)
    return path


@pytest.fixture
def visit(browser):
    """Opens pages offline, and fails the test if one logs an error or asks for anything but itself."""
    contexts, faults = [], []

    def open_page(path, viewport=DESKTOP, **options):
        contexts.append(browser.new_context(viewport=viewport, offline=True, **options))
        page = contexts[-1].new_page()
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda message: faults.append(message.text))
        page.on("request", lambda each: each.url.startswith(("data:", path.as_uri())) or faults.append(each.url))
        page.goto(path.as_uri())
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert faults == []


def centre(page, selector):
    box = page.locator(selector).bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def width(page, selector="#state-5"):
    return page.locator(selector).bounding_box()["width"]


@pytest.mark.parametrize("viewport", [DESKTOP, PHONE])
def test_the_answer_is_on_the_first_screen_and_nothing_overflows(visit, report, viewport):
    page = visit(report, viewport)
    box = page.locator(".headlines").bounding_box()
    assert box["y"] + box["height"] < viewport["height"]
    assert page.evaluate("document.documentElement.scrollWidth") <= viewport["width"]
    assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 4


def test_pointing_at_a_state_shows_its_probability_and_transitions(visit, report):
    page = visit(report)
    assert page.locator("#details").is_hidden()
    page.hover("#state-2")
    text = page.inner_text("#details")
    for words in ("unit1=minor", "degraded, steady-state probability 0.0313", "exponential(rate=λ2)", "to #1"):
        assert words in text
    assert {arrow.get_attribute("id") for arrow in page.locator(".leaving").all()} == {"arrow-2-1", "arrow-2-3"}
    page.hover("#state-diagram h2")
    assert page.locator("#details").is_hidden()


def test_tapping_a_state_shows_it_on_a_phone(visit, report):
    page = visit(report, PHONE, has_touch=True, is_mobile=True)
    page.tap("#state-9")
    assert "down, steady-state probability 0.293" in page.inner_text("#details")
    assert page.locator("#details").bounding_box()["y"] < PHONE["height"]
    page.tap("#viewport", position={"x": 5, "y": 5})
    assert page.locator("#details").is_hidden()


def test_the_keyboard_reaches_the_states(visit, report):
    page = visit(report)
    page.focus("#zoom-reset")
    page.keyboard.press("Tab")
    assert "up, steady-state probability" in page.inner_text("#details")
    page.keyboard.press("Escape")
    assert page.locator("#details").is_hidden()


def test_the_diagram_zooms_pans_and_fits_again(visit, report):
    page = visit(report)
    first = width(page)
    page.click("#zoom-in")
    assert width(page) == pytest.approx(1.6 * first, rel=0.01)
    page.locator("#viewport").scroll_into_view_if_needed()
    (x, y), before = centre(page, "#viewport"), centre(page, "#state-5")
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x, y - 60, steps=3)
    page.mouse.up()
    assert centre(page, "#state-5")[1] == pytest.approx(before[1] - 60, abs=2)
    page.click("#zoom-reset")
    assert width(page) == pytest.approx(first, rel=0.01)


def test_the_wheel_zooms_about_the_pointer(visit, report):
    page = visit(report, PHONE)
    first = width(page)
    page.hover("#state-5")
    before = centre(page, "#state-5")
    page.keyboard.down("Control")
    page.mouse.wheel(0, -100)
    page.wait_for_selector("#viewport.zoomed")
    assert width(page) > 1.3 * first
    assert centre(page, "#state-5") == pytest.approx(before, abs=3)


def test_two_fingers_zoom(visit, report):
    page = visit(report, PHONE, has_touch=True, is_mobile=True)
    page.locator("#viewport").scroll_into_view_if_needed()
    first, (x, y), session = width(page), centre(page, "#viewport"), page.context.new_cdp_session(page)
    for kind, apart in (("touchStart", 30), ("touchMove", 45), ("touchMove", 60), ("touchMove", 90)):
        fingers = [{"x": x + side * apart, "y": y, "id": side + 1} for side in (-1, 1)]
        session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
    session.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
    page.wait_for_selector("#viewport.zoomed")
    assert width(page) == pytest.approx(3 * first, rel=0.1)


def test_it_prints_the_whole_diagram_without_the_controls(visit, report):
    page = visit(report)
    page.click("#zoom-in")
    page.emulate_media(media="print")
    assert page.locator(".tools").is_hidden()
    assert page.evaluate("getComputedStyle(document.querySelector('#viewport svg')).transform") == "none"
    assert 2 <= len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) <= 6


def test_it_can_be_read_without_scripts(visit, report):
    page = visit(report, java_script_enabled=False)
    assert page.locator("#state-1").is_visible()
    assert page.locator(".tools").is_hidden()


def test_hostile_names_stay_text(visit, tmp_path):
    graph, source = hostile_graph(), "</pre>" + "\n".join(HOSTILE)
    write_report(graph, tmp_path / "a.html", source_text=source, seed=1)
    # Without the page's content policy, which would hide a fault in the escaping.
    page = visit(tmp_path / "a.html", bypass_csp=True)
    assert (page.title(), page.inner_text("h1"), page.inner_text("pre")) == (graph.name, graph.name, source)
    for place, name in enumerate(HOSTILE):
        page.focus(f"#state-{place + 1}")
        assert page.inner_text("#details strong") == name
        assert page.inner_text("#details li").startswith(name)
    assert set(page.locator(".shares td:first-child").all_inner_texts()) == set(HOSTILE[1::2])
    assert page.evaluate("[window.ran, document.scripts.length, document.images.length]") == [None, 2, 2]


def test_a_wide_fault_tree_stays_readable_and_opens_at_its_top_event(visit, tmp_path):
    inputs = {f"G{n}": [f"E{n}{each}" for each in "abcdefgh"] for n in range(5)}
    gates = {"top": f"or({', '.join(inputs)})"} | {name: f"and({', '.join(own)})" for name, own in inputs.items()}
    events = {name: 0.1 for own in inputs.values() for name in own}
    write_report(System(fault_tree=FaultTree("top", gates, basic_events=events)), tmp_path / "tree.html")
    box = visit(tmp_path / "tree.html").locator(".tree .node").first.bounding_box()
    assert box["width"] > 45
    assert box["x"] + box["width"] / 2 == pytest.approx(DESKTOP["width"] / 2, abs=20)
