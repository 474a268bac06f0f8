import ssl
from threading import Thread

import httpx
import pytest
from playwright.sync_api import expect, sync_playwright

from support.backend import Backend
from support.browser import DESKTOP, LAUNCH, PHONE, arrive, chromium, flaws, needs_chromium
from support.processes import wait_for
from support.signals import write_recording
from support.visitors import PASSWORD
from wearsplit_cloud.activities.catalogue import CatalogueFile
from wearsplit_cloud.alerts import lifecycle
from wearsplit_cloud.broker.supervisor import bind
from wearsplit_cloud.domain import URGENT, Finding
from wearsplit_cloud.notify import links
from wearsplit_cloud.store import accounts, alerts, consent
from wearsplit_cloud.web.app import create_app
from wearsplit_cloud.web.auth import Site
from wearsplit_cloud.web.server import FIRST_LINK, own_certificate, web_server
from wearsplit_shared.times import now_ms

HOUR_MS = 3_600_000
expect.set_options(timeout=30_000)


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def follow(page, name):
    page.get_by_role("link", name=name, exact=True).click()


def set_up(site, page, hour_ms):
    page.get_by_label("Your own name").fill("Tom")
    page.get_by_label("Their name").fill("Ann")
    page.get_by_label("No, it is taken off").check()
    page.get_by_label("Taken off at").fill("23:00")
    page.get_by_label("They have").check()
    page.get_by_label("may see their contact card").check()
    found = flaws(page)
    press(page, "Go on to the device")
    expect(page.get_by_text("Not watched 23:00 to 07:00 every day")).to_be_visible()
    with page.expect_download() as download:
        press(page, "Download ann.toml")
    download.value.save_as(site.root / "ann.toml")
    expect(page.get_by_text("Waiting for the first data")).to_be_visible()
    steps = [("walking", 120), ("waving", 120), ("sitting", 120)]
    site.replay(write_recording(site.root / "morning.csv", steps, start_us=hour_ms * 1000))
    follow(page, "See how Ann is")  # which appears without a reload
    return found + flaws(page)


def teach(page):
    follow(page, "See the day")
    found = flaws(page)
    page.locator(".hours a", has_text="10:00").click()
    unknown = page.get_by_label("Not recognised", exact=False).and_(page.get_by_role("checkbox"))
    assert unknown.locator("..").bounding_box()["height"] >= 44
    unknown.check()
    expect(page.get_by_role("button", name="Save")).to_be_in_viewport()
    page.get_by_text("Something that is not in the list").click()
    page.get_by_label("Its name").fill("waving")
    page.get_by_label("Its kind").select_option("standing")
    found += flaws(page)
    press(page, "Save")
    follow(page, "Teach")
    expect(page.get_by_text("Learned from")).to_be_visible()
    page.get_by_role("combobox", name="Activity").select_option("waving")
    press(page, "Start")
    expect(page.get_by_role("timer")).to_be_visible()
    found += flaws(page)
    press(page, "Cancel")
    return found


def take_and_close(site, page):
    """Tom takes a fall on a phone that is not signed in, and later closes it."""
    follow(page, "Settings")
    page.get_by_label("Phone", exact=True).fill("+44 (0)20 7946 0000")
    press(page, "Save the card")
    follow(page, "Now")
    with site.database.write() as tx:
        ann, fall = site.wearer("Ann"), Finding("possible_fall", "1", URGENT, "A possible fall.")
        lifecycle.apply_finding(tx, ann, fall, now_ms())
        links.ensure_key(tx)
        alert = alerts.with_key(tx, ann.id, fall.kind, fall.key)
        link = links.take_url(tx, alert, accounts.find(tx, "Tom"), now_ms())
    page.evaluate("document.dispatchEvent(new Event('visibilitychange'))")
    expect(page.get_by_text("May have fallen")).to_be_visible()
    expect(page.get_by_role("link", name="+44")).to_have_attribute("href", "tel:+442079460000")
    found = flaws(page)

    phone = page.context.browser.new_context(viewport=page.viewport_size).new_page()
    phone.goto(link)
    found += flaws(phone)
    press(phone, "I'll deal with it")
    expect(phone.get_by_role("heading")).to_have_text("You have taken it")
    assert phone.context.cookies() == []

    page.reload()
    expect(page.get_by_text("Tom has taken this")).to_be_visible()
    follow(page, "Close it…")
    alarm = page.locator(f"#alert-{alert.id}")
    alarm.get_by_label("They are fine").check()
    alarm.get_by_label("A note").fill("She dropped it.")
    found += flaws(page)
    press(alarm, "Close")
    expect(page.get_by_text("Tom noted: She dropped it.")).to_be_visible()
    return found


@needs_chromium
@pytest.mark.parametrize("size", [PHONE, DESKTOP], ids=["phone", "desktop"])
@pytest.mark.slow
def test_from_the_first_link_to_a_taught_activity_and_a_closed_alert(site, size):
    ten_yesterday, trouble = (now_ms() // HOUR_MS // 24 * 24 - 14) * HOUR_MS, []
    with chromium() as browser:
        page = arrive(
            browser, (site.folder / FIRST_LINK).read_text(), size, trouble, timezone_id="UTC"
        )
        trouble += set_up(site, page, ten_yesterday) + teach(page) + take_and_close(site, page)
        for tab in ("Weeks", "A page for the doctor", "Needs", "Safety", "Sharing", "Account"):
            follow(page, tab)
            trouble += flaws(page)
    assert trouble == []


@needs_chromium
@pytest.mark.slow
def test_the_pages_can_be_added_to_a_home_screen(site, tmp_path):
    with sync_playwright() as playwright:  # a private window could install nothing
        context = playwright.chromium.launch_persistent_context(tmp_path / "profile", **LAUNCH)
        page = context.new_page()
        page.goto(f"{site.url}/sign-in")
        found = context.new_cdp_session(page).send("Page.getInstallabilityErrors")
    assert found["installabilityErrors"] == []


@needs_chromium
@pytest.mark.slow
def test_forty_wearers_fit_a_list_and_sharing_can_be_ended(site):
    wearers, trouble = [site.enrol(f"Wearer {n}").device for n in range(40)], []
    with chromium() as browser:
        admin = arrive(browser, (site.folder / FIRST_LINK).read_text(), trouble=trouble)
        follow(admin, "Site")
        admin.get_by_label("Name", exact=True).fill("Tom")
        press(admin, "Invite")
        tom = arrive(browser, admin.locator("#link").inner_text(), trouble=trouble)
        expect(tom.get_by_text("Nobody has shared")).to_be_visible()
        with site.database.write() as tx:
            for wearer in wearers:
                consent.set_consent(tx, wearer, accounts.find(tx, "Tom"), "everything", "t", "t")
        follow(tom, "Account")
        press(tom, "Sign out")
        tom.get_by_label("Name").fill("Tom")
        tom.get_by_label("Password").fill(PASSWORD)
        press(tom, "Sign in")
        expect(tom.locator(".line:visible")).to_have_count(40)
        assert tom.evaluate("document.documentElement.scrollHeight") < 2500
        tom.get_by_label("Find someone").fill("wearer 39")
        tom.locator(".line:visible").click()
        follow(tom, "See the day")

        admin.goto(f"{site.url}/wearers/{wearers[39]}/sharing")
        follow(admin, "Stop sharing")
        expect(admin.get_by_role("alert")).to_contain_text("This leaves nobody to tell")
        press(admin, "Yes, stop sharing")
        expect(admin.get_by_text("Viewed: days")).to_be_visible()
        assert tom.reload().status == 403
        expect(tom.get_by_role("alert")).to_have_text("This has not been shared with you.")
    assert trouble == []


def test_https_verifies_against_the_sites_authority(tmp_path, model):
    backend = Backend(tmp_path, model)
    app = create_app(
        Site(backend.database, CatalogueFile(), backend.worker.problem, bytes), local=False
    )
    server = web_server(app, own_certificate(backend.database, backend.folder, ["care.example"]))
    with bind("127.0.0.1", 0, "") as listener:
        url = f"https://127.0.0.1:{listener.getsockname()[1]}/metrics"
        (thread := Thread(target=server.run, args=([listener],))).start()
        try:
            wait_for(lambda: server.started)
            trusting = ssl.create_default_context(cafile=backend.folder / "ca.pem")
            assert httpx.get(url, verify=trusting, trust_env=False).status_code == 401
        finally:
            server.should_exit = True
            thread.join()
