"""Debian's chromium, with pages that keep what went wrong and what they asked for."""

import json
from contextlib import contextmanager

import pytest

from tests.support.processes import require

DESKTOP, PHONE = {"width": 1280, "height": 900}, {"width": 360, "height": 740}
_OFFLINE = (
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
)


@contextmanager
def chromium():
    playwright = pytest.importorskip("playwright.sync_api")
    path = require("chromium", "chromium")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=path, args=list(_OFFLINE))
        try:
            yield browser
        finally:
            browser.close()


@contextmanager
def visiting(browser, url, viewport=DESKTOP, **options):
    """A page with an empty cache, in a zone that is no site's. It has `errors` and `requests`."""
    with browser.new_context(base_url=url, viewport=viewport, timezone_id="Asia/Tokyo", **options) as context:
        page = context.new_page()
        page.set_default_timeout(90_000)
        page.errors, page.requests = [], []
        page.on("console", lambda said: said.type in ("error", "warning") and page.errors.append(said.text))
        page.on("pageerror", lambda error: page.errors.append(str(error)))
        page.on("request", lambda request: page.requests.append(request.url))
        yield page


def text(locator):
    return " ".join(locator.inner_text().split())


def downloaded(page, button, *options):
    """The CSV that a button on a site's page gives, with these options ticked."""
    if not page.locator(".downloads[open]").count():
        page.get_by_text("as CSV").click()
    for option in options:
        page.get_by_label(option).check()
    with page.expect_download() as download:
        page.get_by_role("button", name=button, exact=True).click()
    return download.value.path().read_text(encoding="utf-8-sig")


def chart_data(page, name):
    return json.loads(page.locator(f"#{name} > script").text_content())
