"""Debian's Chromium, which may contact nothing but loopback."""

import shutil
from contextlib import contextmanager
from urllib.parse import urlsplit

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import sync_playwright

from support.visitors import PASSWORD

needs_chromium = pytest.mark.skipif(not shutil.which("chromium"), reason="needs Debian's chromium")
PHONE, DESKTOP = (390, 800), (1280, 900)
_QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-quic",
    "--disable-sync",
]
LAUNCH = {"executable_path": shutil.which("chromium"), "args": _QUIET}


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(**LAUNCH)


def arrive(browser, link, size=PHONE, trouble=None, **options):
    """Choose a password at this link. Script errors and foreign requests are added to `trouble`."""
    viewport = dict(zip(("width", "height"), size, strict=True))
    page, trouble = (
        browser.new_context(viewport=viewport, **options).new_page(),
        [] if trouble is None else trouble,
    )
    page.on("request", lambda r: urlsplit(r.url).hostname == "127.0.0.1" or trouble.append(r.url))
    page.on("pageerror", lambda error: trouble.append(error))
    page.on("console", lambda said: "Content Security" in said.text and trouble.append(said.text))
    page.goto(link)
    page.get_by_label("Choose a password").fill(PASSWORD)
    page.get_by_role("button", name="Save and sign in").click()
    return page


def flaws(page):
    """What axe calls serious, and whether the page is wider than the screen."""
    found = [
        (page.url, each["id"], each["nodes"][0]["html"][:150])
        for each in Axe().run(page).response["violations"]
        if each["impact"] in ("serious", "critical")
    ]
    is_too_wide = (
        page.evaluate("document.documentElement.scrollWidth") > page.viewport_size["width"]
    )
    return found + [(page.url, "too wide")] * is_too_wide
