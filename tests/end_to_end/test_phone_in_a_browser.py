"""A new administrator gets a confirmed phone. A server on loopback stands in for ntfy."""

import pytest
from playwright.sync_api import expect

from support.browser import DESKTOP, PHONE, arrive, chromium, flaws, needs_chromium
from support.inboxes import http_inbox
from wearsplit_cloud.notify.allowlist import ALLOWLIST, Allowlist
from wearsplit_cloud.web.server import FIRST_LINK


@needs_chromium
@pytest.mark.slow
@pytest.mark.parametrize("size", [PHONE, DESKTOP], ids=["phone", "desktop"])
def test_from_the_first_link_to_a_confirmed_phone(site, size):
    trouble = []
    with site.database.write() as tx:
        ALLOWLIST.put(tx, Allowlist(servers=[]))
    with chromium() as browser, http_inbox() as inbox:
        page = arrive(browser, (site.folder / FIRST_LINK).read_text(), size, trouble)

        def choose(role, name):
            page.get_by_role(role, name=name, exact=True).click()
            page.wait_for_load_state()
            trouble.extend(flaws(page))

        choose("link", "Get alerts on your phone")
        choose("link", "Choose another ntfy server")
        page.get_by_label("The ntfy server").fill(f"http://{inbox.server}")
        choose("button", "Allow this server")
        choose("link", "Use the ntfy app")
        code = page.get_by_role("img", name="QR code")
        expect(code.locator("svg")).to_have_css("background-color", "rgb(255, 255, 255)")
        expect(code.locator("path")).to_have_css("fill", "none")
        topic = page.locator("#topic").inner_text()
        choose("button", "Send a test")
        assert [request.json["topic"] for request in inbox.requests] == [topic]
        choose("button", "No, nothing came")
        expect(page.locator("#topic")).to_have_text(topic)
        choose("button", "It has arrived now")
        choose("link", "Done")
        expect(page.get_by_role("heading", name="Setting up")).to_be_visible()
        choose("link", "Account")
        expect(page.get_by_text("Confirmed: a test arrived.")).to_be_visible()
    assert trouble == []
