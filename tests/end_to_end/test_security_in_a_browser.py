import io

import numpy as np
import pytest
import segno
from matplotlib.image import imread

from support.browser import DESKTOP, PHONE, arrive, chromium, flaws, needs_chromium
from support.second_factor import code_of
from support.visitors import PASSWORD, add_person
from wearsplit_cloud.notify.allowlist import ALLOWLIST, Allowlist

pytestmark = [needs_chromium, pytest.mark.slow]


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def dark_modules(picture, count):
    """What a camera would see in the middle of each of a QR code's squares."""
    pixels = imread(io.BytesIO(picture.screenshot()))[..., 0]
    middles = [((np.arange(count) + 0.5) * side / count).astype(int) for side in pixels.shape]
    return pixels[np.ix_(*middles)] < 0.5


@pytest.mark.parametrize(("size", "theme"), [(PHONE, "dark"), (DESKTOP, "light")])
def test_a_second_factor_is_set_up_and_used_and_a_carer_is_given_wearers(site, size, theme):
    for name in ("Ann", "Bob"):
        site.enrol(name)
    add_person(site.database, "Tom", "carer")
    with site.database.write() as tx:
        ALLOWLIST.put(tx, Allowlist(mail_url="mailto://127.0.0.1?from=care@example.org"))
    anns_link = add_person(site.database, "ann", "wearer", own=site.wearer("Ann").id)
    trouble = []
    with chromium() as browser:
        ann = arrive(browser, f"{site.url}/welcome/{anns_link}", size, trouble)
        page = arrive(browser, (site.folder / "first-sign-in.txt").read_text(), size, trouble)
        page.emulate_media(color_scheme=theme)
        page.goto(f"{site.url}/account")
        page.get_by_role("link", name="Second factor").click()
        trouble += flaws(page)
        page.get_by_label("Your password").fill(PASSWORD)
        press(page, "Set it up")
        uri = page.get_by_role("link", name="open it with this link").get_attribute("href")
        modules = np.array(list(segno.make_qr(uri).matrix_iter()), bool)
        assert (dark_modules(page.locator("#qr-code svg"), len(modules)) == modules).all()
        trouble += flaws(page)
        secret = page.inner_text("#secret").replace(" ", "")
        assert uri == f"otpauth://totp/wearsplit:admin?secret={secret}&issuer=wearsplit"
        page.get_by_label("The six digits").fill(code_of(secret))
        press(page, "Turn it on")
        recovery_code = page.inner_text("#recovery-codes").split()[0]
        trouble += flaws(page)

        page.context.clear_cookies()
        page.goto(f"{site.url}/people")
        page.get_by_role("link", name="Forgotten your password?").click()
        trouble += flaws(page)
        page.get_by_role("link", name="Back to signing in").click()
        page.get_by_label("Name").fill("admin")
        page.get_by_label("Password").fill(PASSWORD)
        press(page, "Sign in")
        trouble += flaws(page)
        page.get_by_label("The code from your app").fill(recovery_code)
        press(page, "Sign in")
        trouble += flaws(page)

        page.locator("form", has_text="Tom").get_by_role("link", name="Wearers").click()
        for name in ("Ann", "Bob"):
            page.get_by_role("checkbox", name=name).check()
        page.get_by_label("How those who do not sign in agreed").fill("by phone")
        press(page, "Share, or ask")
        assert "Now shared with Tom: Bob." in page.inner_text("main")
        trouble += flaws(page)
        ann.goto(f"{site.url}/wearers/{site.wearer('Ann').id}/sharing")
        trouble += flaws(ann)
        press(ann, "Yes, share")
        assert "Tom now sees everything." in ann.inner_text("main")
    assert trouble == []
