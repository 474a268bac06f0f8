import shutil
import ssl
from contextlib import contextmanager
from threading import Thread
from urllib.parse import urlsplit

import httpx
import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

from support.desk import Desk
from support.processes import wait_for
from support.routines import FIRST, routine, store
from support.visitors import PASSWORD, add_person
from wearsplit_cloud.broker.supervisor import bind
from wearsplit_cloud.care.catalogue import CatalogueFile
from wearsplit_cloud.web.app import create_app
from wearsplit_cloud.web.auth import Site
from wearsplit_cloud.web.server import FIRST_LINK, own_certificate, web_server

QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-quic",
    "--disable-sync",
]


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Debian's chromium")
def test_from_the_first_start_to_revoked_consent(site):
    base, ann, trouble = (
        f"http://127.0.0.1:{site.http_port}",
        site.enrol("Ann", timezone="UTC").device,
        [],
    )
    store(site.database, ann, routine(FIRST, np.random.default_rng(0), gaps=False).stretches)
    with chromium() as browser:

        def arrive(link):
            page = browser.new_context(viewport={"width": 390, "height": 800}).new_page()
            page.on(
                "request",
                lambda request: (
                    urlsplit(request.url).hostname == "127.0.0.1" or trouble.append(request.url)
                ),
            )
            page.on("pageerror", lambda error: trouble.append(error))
            page.on(
                "console",
                lambda message: "Content Security" in message.text and trouble.append(message.text),
            )
            page.goto(link)
            page.get_by_label("Choose a password").fill(PASSWORD)
            page.get_by_role("button", name="Save and sign in").click()
            return page

        admin = arrive((site.folder / FIRST_LINK).read_text())
        admin.get_by_role("link", name="People").click()
        admin.get_by_label("Name", exact=True).fill("Tom")
        admin.get_by_role("button", name="Invite").click()
        son = arrive(admin.locator("#link").inner_text())
        expect(son.get_by_text("Nobody has shared")).to_be_visible()

        wearer = arrive(f"{base}/welcome/{add_person(site.database, 'Ann', 'wearer', own=ann)}")
        wearer.get_by_role("link", name="Sharing").click()
        wearer.get_by_label("Their name").fill("tom")
        wearer.get_by_role("button", name="Share", exact=True).click()

        son.get_by_role("link", name="Account").click()
        son.get_by_role("button", name="Sign out").click()
        son.get_by_label("Name").fill("Tom")
        son.get_by_label("Password").fill(PASSWORD)
        son.get_by_role("button", name="Sign in").click()
        son.get_by_role("link", name="See the day").click()
        expect(son.locator(".habit").first).to_contain_text("3 times")
        assert son.evaluate("document.documentElement.scrollWidth") <= 390

        meal = max(
            son.locator("rect.eating").all(), key=lambda block: block.bounding_box()["width"]
        )
        meal.click()
        expect(son.get_by_label("From", exact=True)).to_have_value(meal.get_attribute("data-start"))
        son.get_by_label("It was").fill("cooking")
        son.get_by_role("button", name="Save").click()
        expect(son.locator(".habit").first).to_contain_text("Twice")
        assert [(row.label, row.author) for row in site.query("SELECT * FROM labels")] == [
            ("cooking", "Tom")
        ]

        wearer.get_by_role("button", name="Stop sharing", exact=True).click()
        expect(wearer.get_by_text("Viewed: days")).to_be_visible()
        assert son.reload().status == 403
        expect(son.get_by_role("alert")).to_have_text("This has not been shared with you.")
    assert trouble == []


def test_https_verifies_against_the_sites_authority(tmp_path, model):
    desk = Desk(tmp_path, model)
    app = create_app(Site(desk.database, CatalogueFile(), desk.worker.problem, bytes), local=False)
    server = web_server(app, own_certificate(desk.database, desk.folder, ["care.example"]))
    with bind("127.0.0.1", 0, "") as listener:
        url = f"https://127.0.0.1:{listener.getsockname()[1]}/metrics"
        (thread := Thread(target=server.run, args=([listener],))).start()
        try:
            wait_for(lambda: server.started)
            trusting = ssl.create_default_context(cafile=desk.folder / "ca.pem")
            assert httpx.get(url, verify=trusting, trust_env=False).status_code == 401
        finally:
            server.should_exit = True
            thread.join()
