"""The server's page in real Chromium. XLBMS_SCREENSHOTS names a folder for pictures."""

import os
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import expect, sync_playwright
from xlbms_server.tokens import Tokens

from tests.support.data import program
from tests.support.server import Server

FLAGS = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
HOSTILE = "<img src=x onerror=document.title='taken'>"
# What runs out of its box sideways, apart from the tables that scroll by themselves.
_CUT_OFF = """[...document.querySelectorAll(
    "html, header, section, section > *, dialog[open], .tile, button, #rates, #levels")]
    .filter((each) => each.scrollWidth > each.clientWidth + 1).map((each) => each.id || each.tagName)"""


class Team:
    """A server with the users ann and bob."""

    def __init__(self, server, tokens, browser):
        self.server, self.tokens, self.browser = server, tokens, browser

    def tab(self, name, address=None):
        """Signed in by keyboard, in a tab that shares nothing with any other."""
        page = self.browser.new_page(viewport={"width": 1280, "height": 800}, ignore_https_errors=True)
        page.requests, page.faults = [], []
        page.on("request", lambda request: page.requests.append(f"{request.method} {request.url}"))
        page.on("pageerror", lambda error: page.faults.append(error))
        page.goto(address or self.server.url)
        self.sign_in(page, name)
        return page

    def sign_in(self, page, name):
        expect(page.locator("#token")).to_be_focused()
        page.keyboard.type(self.tokens[name])
        page.keyboard.press("Enter")
        expect(page.locator("#user")).to_have_text(name)
        expect(page.locator("#steps")).to_be_visible()

    def ask(self, name, verb, route, **more):
        headers = {"Authorization": f"Bearer {self.tokens[name]}"}
        return self.server.client.request(verb, f"/v1/{route}", headers=headers, **more)


@contextmanager
def team_in(folder, *flags, **more):
    tokens = {name: Tokens(folder / "data").add(name) for name in ("ann", "bob")}
    with Server(folder, *flags, **more) as server, sync_playwright() as playwright:
        expect.set_options(timeout=90_000)
        yield Team(server, tokens, playwright.chromium.launch(executable_path=program("chromium"), args=FLAGS))


def go(page, step):
    page.locator(f"nav a[href='#{step}']").press("Enter")
    expect(page.locator(f"[data-step={step}]")).to_be_visible()


def assert_fits_the_screen(page, name):
    if place := os.environ.get("XLBMS_SCREENSHOTS"):
        page.screenshot(path=Path(place, f"{name}.png"))
    assert page.evaluate("document.documentElement.scrollHeight") == 800
    assert page.evaluate(_CUT_OFF) == []


def sent(page, route):
    return sum(request.startswith("POST") and f"/v1/{route}?" in request for request in page.requests)


@contextmanager
def held_back(page, pattern):
    """Holds the page's requests until the end, to fix the order of a race. Yields a wait for the next one."""
    held = []

    def next_request():
        for _ in range(1800):
            if held:
                return held.pop(0)
            page.wait_for_timeout(50)
        raise AssertionError(f"The page asked for nothing at {pattern}.")

    page.route(pattern, lambda route: held.append(route))
    try:
        yield next_request
    finally:
        page.unroute(pattern)


def checked(page):
    expect(page.locator("#checking")).to_be_hidden()
    expect(page.locator(".waiting, .finding[aria-busy=true]")).to_have_count(0)


def choose(page, path):
    go(page, "data")
    page.set_input_files("#file-data", path)
    expect(page.locator("#first-rows h3")).to_contain_text(path.name)
    checked(page)


def priced(page):
    expect(page.locator("#running")).to_be_hidden()
    expect(page.locator(".faded")).to_have_count(0)
    expect(page.locator(".status").first).to_contain_text("Data: ")


def fit(page, press=None):
    """Returns the new fit's address."""
    with page.expect_response(lambda reply: reply.request.method == "POST" and "/fits?" in reply.url) as started:
        (press or page.locator("#fit")).click()
    page.wait_for_function(
        "id => location.search.includes(id) || !error.hidden", arg=started.value.json()["id"], timeout=90_000
    )
    expect(page.locator("#error")).to_be_hidden(timeout=1)
    priced(page)
    return page.url


def relativities(page):
    priced(page)
    return list(map(float, page.locator("#levels td:nth-child(2)").all_inner_texts()))


def downloaded(page, title, folder):
    with page.expect_download(timeout=90_000) as download:
        page.get_by_role("button", name=title, exact=True).click()
    download.value.save_as(path := folder / download.value.suggested_filename)
    return path
