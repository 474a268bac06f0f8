"""`wearsplit-edge watch` against the stand-in watch. None of this has run on a real one."""

import json
import re
import shutil
from types import SimpleNamespace

import bleak
import pytest

from support.bangle import StandIn, needs_node
from support.bangle.air import Air
from support.bangle.bluez import bluez
from support.bangle.radio import client_for
from support.virtual_bluetooth import ADDRESS
from wearsplit_edge import installer
from wearsplit_edge.cli import main
from wearsplit_edge.installer import console
from wearsplit_edge.sources import bangle as bangle_source
from wearsplit_edge.watch import source_code
from wearsplit_shared import WearsplitError

pytestmark = [needs_node, pytest.mark.skipif(not shutil.which("dbus-daemon"), reason="needs dbus")]


@pytest.fixture
def new(tmp_path_factory, monkeypatch, capsys):
    """A watch out of its box."""

    def watch(*flags):
        code = main(["watch", ADDRESS, *flags])
        return code, "".join(capsys.readouterr())

    monkeypatch.setattr(installer, "_RESTART_S", 0.2)
    with (
        StandIn(is_installed=False) as bangle,
        Air(bangle, speed=100) as air,
        bluez(tmp_path_factory.mktemp("bus"), bangle) as (address, pair),
    ):
        monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", address)
        monkeypatch.setattr(bleak, "BleakClient", client_for(air.port, pair))
        yield SimpleNamespace(bangle=bangle, air=air, watch=watch)


def read(bangle, name):
    return bangle.evaluate(f'require("Storage").read("{name}")')


def test_installing_updating_checking_and_removing(new, monkeypatch):
    with pytest.raises(WearsplitError, match="does not have the program"):
        installer.check(ADDRESS)
    new.bangle.store("setting.json", '{"timezone":1}')
    code, said = new.watch()
    passkey = re.search(r"passkey is (\d{6})", said)[1]
    assert (code, "never been tried on a real watch" in said) == (0, True)
    assert json.loads(read(new.bangle, "setting.json")) == {"timezone": 1, "passkey": passkey}
    assert read(new.bangle, installer.PROGRAM) == source_code.joined()
    assert installer.check(ADDRESS).startswith("the program runs, behind a passkey")

    newer = source_code.joined() + "global.isNewer = 1;"
    monkeypatch.setattr(source_code, "joined", lambda: newer)
    with pytest.raises(WearsplitError, match="another release"):
        installer.check(ADDRESS)
    assert passkey in new.watch()[1]
    assert new.bangle.evaluate("isNewer")

    assert "holds samples that no agent has" in new.watch("--remove")[1]
    assert new.watch("--remove", "--discard")[0] == 0
    new.air.sleep(5)
    assert new.bangle.files() == ["clock.app.js", "setting.json"]
    assert new.bangle.evaluate("typeof wearsplit") == "undefined"


def test_a_watch_with_a_passkey_needs_the_right_one(new, listen):
    new.bangle.store("setting.json", '{"passkey":"012345"}')
    new.bangle.load()
    new.air.sleep(5)
    assert "wants its passkey" in new.watch()[1]
    assert "check the passkey" in new.watch("--passkey", "999999")[1]
    heard = listen(f"bangle:{ADDRESS}")
    heard.until_state("not paired")
    heard.feed.close()
    assert new.watch("--passkey", "012345")[0] == 0


@pytest.mark.parametrize(
    ("world", "cause"),
    [
        ({"hardware": 1}, "not a Bangle.js 2"),
        ({"firmware": "2v18.99"}, "update it to 2v19"),
        ({"battery": 10}, "charge it"),
        ({"isProgrammable": False}, "turn on Programmable"),
        ({}, "needs 5.5 MB"),
    ],
)
def test_an_unfit_watch_is_refused_with_the_cure_and_left_as_it_was(new, monkeypatch, world, cause):
    monkeypatch.setattr(console, "_ANSWER_S", 1)
    new.bangle.set(world)
    new.bangle.store("maps", "x", 0, 1 if world else 3_000_000)
    new.bangle.load()
    new.air.sleep(5)
    code, said = new.watch()
    assert (code, cause in said, new.bangle.files()) == (2, True, ["clock.app.js", "maps"])


def test_a_link_that_breaks_midway_leaves_no_half_program(new, monkeypatch):
    async def run(self, statements, *rest, run=console.Console.run):
        new.air.is_in_range &= ", 3840, " not in statements
        return await run(self, statements, *rest)

    with monkeypatch.context() as patch:
        patch.setattr(console.Console, "run", run)
        assert "the link to the watch failed" in new.watch()[1]
    assert installer.PROGRAM not in new.bangle.files()
    new.air.is_in_range = True
    assert new.watch()[0] == 0


def test_the_agent_says_when_the_watch_lacks_the_program_or_is_set_up_for_a_phone(
    new, listen, monkeypatch
):
    monkeypatch.setattr(bangle_source, "_GREET_AFTER_S", 0.2)
    for flags, state in [((), "does not answer"), (("--phone", "https://a.example/b"), "a phone")]:
        assert not flags or new.watch(*flags)[0] == 0
        heard = listen(f"bangle:{ADDRESS}")
        heard.until_state(state)
        heard.feed.close()
    assert "--phone takes an address" in new.watch("--phone", 'https://a/b"});reset()')[1]
