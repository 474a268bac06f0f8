import base64
import re
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress

import pytest

from support.backend import Backend
from support.second_factor import code_of, recovery_codes_on, set_up, start_setting_up
from support.servers import Postgres, needs_servers
from support.visitors import PASSWORD, add_person
from wearsplit_cloud.domain import ChannelPreferences
from wearsplit_cloud.store import accounts, channels, consent_requests, retention, second_factors
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.times import now_ms

MINUTE = 60_000
NEW = "a new long phrase"


@pytest.fixture(autouse=True)
def wait(set_clock):
    """The clock stands still, but for this."""
    set_clock(now_ms())
    return lambda minutes: set_clock(now_ms() + minutes * MINUTE)


@pytest.fixture
def tom(house):
    return house.visitor("Tom", "carer", sees=house.ann)


def is_in(visitor):
    return visitor.get("/account").status_code == 200


def after_password(house, name="Tom"):
    visitor = house.visitor()
    visitor.post("/sign-in", name=name, password=PASSWORD)
    return visitor


def gets_in_with(house, code):
    visitor = after_password(house)
    visitor.post("/sign-in/code", code=code)
    return is_in(visitor)


def test_the_code_of_rfc_6238_is_accepted(house, tom, set_clock):
    set_clock(1_111_111_109_000)
    secret = base64.b32encode(b"12345678901234567890").decode()
    with house.backend.database.write() as tx:
        assert len(second_factors.turn_on(tx, accounts.find(tx, "Tom"), secret, "081 804")) == 10


def test_it_counts_only_after_the_password_and_a_right_code(house, tom, wait):
    assert tom.post("/account/security/start", password="wrong").status_code == 400
    secret = start_setting_up(tom)
    for wrong in ("", "١٢٣٤٥٦", code_of(secret, 2)):
        assert tom.post("/account/security/turn-on", code=wrong).status_code == 400
    other = after_password(house)
    assert is_in(other)
    assert other.post("/account/security/turn-on", code=code_of(secret)).status_code == 303
    wait(31)
    tom.post("/account/security/turn-on", code=code_of(secret))
    assert "Second factor: off" in tom.read("/account/security")


def test_the_password_alone_opens_nothing_and_the_code_leads_to_the_wanted_page(house, tom):
    secret, _ = set_up(tom)
    visitor = house.visitor()
    visitor.get(f"{house.path}/alerts")
    answer = visitor.post("/sign-in", name="Tom", password=PASSWORD)
    assert answer.headers["Location"] == "/sign-in/code"
    assert visitor.post("/account/tokens", label="x").headers["Location"] == "/sign-in"
    answer = visitor.post("/sign-in/code", code=code_of(secret, 1))
    assert (answer.headers["Location"], is_in(visitor)) == (f"{house.path}/alerts", True)


def test_a_code_is_no_use_without_a_recent_password(house, tom, wait):
    secret, _ = set_up(tom)
    slow = after_password(house)
    wait(11)
    for visitor in (house.visitor(), slow):
        assert visitor.post("/sign-in/code", code=code_of(secret)).headers["Location"] == "/sign-in"
        assert not is_in(visitor)


def test_no_code_works_twice_nor_one_from_before_it(house, tom, wait):
    secret, (recovery, *_) = set_up(tom)
    assert not gets_in_with(house, code_of(secret))
    wait(5)
    codes = [code_of(secret, steps) for steps in (-2, 0, 0, -1)]
    assert [gets_in_with(house, code) for code in codes] == [False, True, False, False]
    assert [gets_in_with(house, code) for code in (recovery.upper(), recovery)] == [True, False]
    assert "9 recovery codes left" in tom.read("/account/security")


def test_after_five_wrong_codes_each_try_waits_whatever_the_password_does(house, tom, wait):
    secret, _ = set_up(tom)

    def status(code):
        return after_password(house).post("/sign-in/code", code=code).status_code

    assert [status(code) for code in (*"12345", code_of(secret, 1))] == [400] * 5 + [429]
    assert is_in(tom)
    wait(16)
    assert [status("6"), status(code_of(secret))] == [400, 429]
    wait(16)
    assert [status(code_of(secret)), status("7"), status("8")] == [303, 400, 400]


def test_turning_it_on_ends_what_the_password_alone_had_earned(house, tom):
    elsewhere = after_password(house)
    feed = re.search(r'id="feed">(.+?)<', tom.post("/visits/feed").text)[1]
    set_up(tom)
    assert (is_in(tom), is_in(elsewhere)) == (True, False)
    assert (tom.get("/api/v1/wearers").status_code, tom.get(feed).status_code) == (401, 403)
    tom.make_token()
    assert tom.get("/api/v1/wearers").status_code == 200


def test_new_recovery_codes_and_turning_it_off_need_the_password(house, tom):
    _, old = set_up(tom)
    for leaf in ("recovery-codes", "turn-off"):
        assert tom.post(f"/account/security/{leaf}", password="wrong").status_code == 400
    new = recovery_codes_on(tom.post("/account/security/recovery-codes", password=PASSWORD))
    assert [gets_in_with(house, code) for code in (old[0], new[0])] == [False, True]
    tom.post("/account/security/turn-off", password=PASSWORD)
    assert is_in(after_password(house))
    assert house.backend.query("SELECT * FROM recovery_codes") == []


def test_an_invitation_changes_nothing_without_the_code(house, tom):
    secret, _ = set_up(tom)
    link, visitor = f"/welcome/{add_person(house.backend.database, 'Tom', None)}", house.visitor()
    assert "The code from your app" in visitor.read(link)
    assert visitor.post(link, password=NEW).status_code == 400
    assert (is_in(visitor), is_in(tom)) == (False, True)
    assert visitor.post(link, password=NEW, code=code_of(secret, 1)).status_code == 303
    assert "Second factor: on" in visitor.read("/account/security")


@pytest.mark.parametrize("by", ["page", "command"])
def test_a_rescue_shuts_out_the_lost_phone_and_is_logged_and_told(house, tom, cli, refused, by):
    root = house.visitor("Root", "administrator")
    set_up(tom)
    tom.make_token()
    with house.backend.database.write() as tx:
        channels.add(tx, accounts.find(tx, "Tom"), "x", "tom@example.org", ChannelPreferences())
    command = ("reset-second-factor", "Tom", "--dir", house.backend.folder)
    if by == "page":
        assert "Reset second factor" in root.read("/people")
        root.post("/people/reset-second-factor", name="Tom")
    else:
        assert cli(*command)[0] == 0
    assert (is_in(tom), tom.get("/api/v1/wearers").status_code) == (False, 401)
    assert is_in(after_password(house))
    assert "second factor turned off" in root.read("/people").lower()
    assert "An administrator turned it off" in house.backend.query("SELECT * FROM outbox")[0].notice
    assert "Tom has no second factor" in refused(*command)


def test_an_administrator_cannot_skip_their_own_password_by_a_rescue(house):
    root = house.visitor("Root", "administrator")
    set_up(root)
    assert root.post("/people/reset-second-factor", name="Root").status_code == 400
    assert not is_in(after_password(house, "Root"))


def test_a_backup_has_it_without_the_recovery_codes_and_erasure_removes_it(house, cli):
    secret, codes = set_up(house.visitor("ann", "wearer", own=house.ann))
    assert cli("backup", "--dir", house.backend.folder, "--out", "copy.db")[0] == 0
    with closing(sqlite3.connect("copy.db")) as copy:
        dump = "\n".join(copy.iterdump())
    assert (secret in dump, dump.count('INSERT INTO "recovery_codes"')) == (True, 10)
    assert not any(code in dump or code.replace("-", "") in dump for code in codes)
    retention.forget(house.backend.database, house.ann)
    assert secret.encode() not in house.backend.database.file.read_bytes()
    assert house.backend.query("SELECT * FROM recovery_codes") == []


@needs_servers
@pytest.mark.slow
def test_on_postgresql_a_code_that_is_sent_many_times_at_once_works_once(tmp_path, model):
    with Postgres() as postgres:
        backend, secret = Backend(tmp_path, model, postgres.url), "A" * 32
        database, ann = backend.database, backend.enrol()
        add_person(database, "ann", "wearer", own=ann)
        with database.write() as tx:
            user = accounts.find(tx, "ann")
            second_factors.turn_on(tx, user, secret, code_of(secret))
            consent_requests.add(tx, ann, user, "everything", "Root")

        def works(code):
            with suppress(WearsplitError):
                second_factors.verify(database, user, code, "")
                return True
            return False

        with ThreadPoolExecutor(4) as threads:
            assert sum(threads.map(works, [code_of(secret, 1)] * 4)) == 1
        retention.forget(database, ann)
        for table in ("second_factors", "recovery_codes", "consent_requests"):
            assert backend.query(f"SELECT * FROM {table}") == []
        database.close()
