"""The page in a real Chromium."""

import os
import shutil

import pytest
from playwright.sync_api import sync_playwright

from tests.support.pages import MARKUP

SECTIONS = ["law", "fields", "sealed", "search", "conversation", "provenance"]


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if not path:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not installed")
    with sync_playwright() as driver:
        offline = ["--host-resolver-rules=MAP * ~NOTFOUND"]
        yield driver.chromium.launch(executable_path=path, args=offline, timeout=0)


@pytest.fixture(scope="module", params=[1280, 360], ids=["desktop", "phone"])
def page(request, browser, eventful_run, tmp_path_factory):
    alone = tmp_path_factory.mktemp("alone") / "report.html"
    shutil.copy(eventful_run.folder / "report.html", alone)
    page = browser.new_page(viewport={"width": request.param, "height": 800})
    page.set_default_timeout(0)
    page.asked, page.complaints = [], []
    page.on("request", lambda asked: page.asked.append(asked.url))
    page.on("console", lambda message: page.complaints.append(message.text))
    page.goto(alone.as_uri())
    yield page
    page.close()


def each(page, selector, value):
    return page.eval_on_selector_all(selector, f"all => all.map(e => {value})")


def unfold(page):
    each(page, "details", "e.open = true")


def test_the_page_stands_alone(page):
    assert [url for url in page.asked if not url.startswith("data:")] == [page.url]
    assert page.complaints == []
    assert each(page, "img", "e.naturalWidth > 0") == [True] * 6


def test_the_sections_come_in_order_and_the_law_is_typeset_on_the_first_screen(page):
    assert each(page, "section", "e.id") == SECTIONS
    state, time = each(page, "#law msub >> nth=0 >> mi", "e.getBoundingClientRect().toJSON()")
    assert time["bottom"] > state["bottom"] and time["left"] > state["left"]
    assert each(page, ".verdict strong", "e.getBoundingClientRect().bottom + scrollY")[0] < 800


def test_a_turn_unfolds_to_its_reasoning_commands_and_output(page):
    each(page, "details", "e.open = false")
    turn = page.locator(".turn", has_text="Turn 1")
    assert not turn.locator(".reasoning").is_visible()
    turn.locator("summary").click()
    assert turn.locator(".reasoning").inner_text().startswith("I think")
    assert turn.locator(".command").is_visible() and turn.locator(".output").is_visible()


def test_nothing_overflows(page):
    unfold(page)
    assert page.evaluate("document.documentElement.scrollWidth") == page.viewport_size["width"]
    assert min(each(page, "img", "e.getBoundingClientRect().width")) > 280


def test_hostile_text_is_shown_and_does_nothing(page):
    unfold(page)
    assert page.title() == "secret-case · HER-PDE"
    assert page.locator("script, #planted").count() == 0
    for place in (".warning", ".reasoning", ".reply", ".command", ".output", "#provenance"):
        assert MARKUP in page.locator(place).first.inner_text()
    text = page.inner_text("body")
    assert "{{ 7*7 }}" in text and "\\u202e" in text and not {"\u202e", "\x1b"} & set(text)


def test_the_policy_would_stop_a_script_that_got_in(browser, eventful_run, tmp_path):
    broken = tmp_path / "broken.html"
    broken.write_text((eventful_run.folder / "report.html").read_text().replace("<main>", MARKUP))
    page = browser.new_page()
    page.goto(broken.as_uri(), timeout=0)
    assert page.locator("script").count() == 1 and page.title() != "ran"
