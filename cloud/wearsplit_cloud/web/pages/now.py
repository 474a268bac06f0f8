"""This is the first page, which shows how every wearer is."""

import re
from dataclasses import dataclass
from typing import Literal

from fastapi import APIRouter, HTTPException, Response

from wearsplit_cloud.alerts import calls, recipients
from wearsplit_cloud.alerts.rules.battery import LOW_PERCENT
from wearsplit_cloud.care.device_health import DevicesHealth
from wearsplit_cloud.care.overview import CONCERNS, Overview
from wearsplit_cloud.days import history
from wearsplit_cloud.days.summaries import AlertSummary
from wearsplit_cloud.domain import NOBODY_TO_TELL, URGENT, ContactCard, Pause, Wearer
from wearsplit_cloud.store import consent
from wearsplit_cloud.store.demo import DEMO
from wearsplit_cloud.web import overviews
from wearsplit_cloud.web.auth import Member, SeesDays, SignedIn
from wearsplit_cloud.web.pages.alerts import is_standing_alarm
from wearsplit_cloud.web.pages.contact import card_for
from wearsplit_cloud.web.queries import WearerNow
from wearsplit_cloud.web.render import go, page
from wearsplit_shared.times import FAR_FUTURE, now_ms

router = APIRouter()
_MOST_IN_FULL = overviews.SHORT_LIST  # with more wearers, each card is collapsed to one line
# An agent has these words for a wearable that it cannot hear. Any other note is about a fault.
_OUT_OF_REACH = re.compile(
    r": (silent|connecting|out of reach|(the device )?(was )?(not found|disconnected))\b"
)

DeviceState = Literal["working", "out of reach", "needs a look"]


@dataclass(frozen=True)
class WearerCard:
    wearer: Wearer
    state: WearerNow
    overview: Overview | None
    alerts: list[AlertSummary]
    contact: ContactCard | None  # only beside an alarm
    pause: Pause | None
    device_state: DeviceState | None
    reaches_nobody: bool

    @property
    def rank(self) -> int:
        return CONCERNS.index(self.overview.concern) if self.overview else len(CONCERNS)


@router.get("/")
def now(member: SignedIn, find: str = "") -> Response:
    everyone = overviews.of_everyone(member)
    with member.database.read() as tx:
        listed, demo = [each.wearer for each in everyone], DEMO.get(tx)
    replays = [w for w in listed if w.settings.is_replay]
    unfinished = demo.filling if demo and demo.is_filling(now_ms()) else None
    filling = next((w for w in listed if w.id == unfinished), None)
    cared_for = [each for each in everyone if each.wearer not in (*replays, filling)]
    wanted = [each for each in cared_for if find.casefold() in each.wearer.name.casefold()]
    entries = [_card(member, each) for each in wanted]
    if len(entries) <= _MOST_IN_FULL:  # a long list must not keep every radio awake
        for entry in entries:
            if entry.overview:
                member.watch(entry.wearer)
    entries.sort(key=lambda entry: entry.rank)
    own = next((entry for entry in entries if entry.wearer.id == member.user.wearer), None)
    return page(
        "now",
        member,
        entries=entries,
        own=own,
        is_compact=len(cared_for) > _MOST_IN_FULL,
        find=find,
        demo=demo,
        filling=filling,
        replays=[each.state for each in everyone if each.wearer in replays],
        now_ms=now_ms(),
    )


@router.post("/wearers/{wearer}/call")
def call_for_help(viewer: SeesDays) -> Response:
    if viewer.user.wearer != viewer.wearer.id:
        raise HTTPException(403, "Only the wearer can call for help.")
    with viewer.database.write() as tx:
        calls.call(tx, viewer.wearer, "page", now_ms(), now_ms())
    return go(viewer, "/")


def _card(member: Member, present: overviews.Present) -> WearerCard:
    wearer, state, overview, pause = present
    # That nobody can be told has a notice of its own, which cannot be acknowledged away.
    alerts = [each for each in (*state.alerts, *state.taken_alerts) if each.kind != NOBODY_TO_TELL]
    alerts.sort(key=lambda alert: alert.level != URGENT)
    contact = card_for(member, wearer) if any(map(is_standing_alarm, alerts)) else None
    with member.database.read() as tx:
        if overview:
            has_data = bool(state.last_data)
        else:
            has_data = history.latest(tx, wearer.id, FAR_FUTURE) is not None
        should_know = overview is not None or consent.SHARING in state.rights
        # An overview may be minutes old, and somebody who has just added a channel will look here.
        may_be_so = should_know and not (overview and overview.watch.can_tell_somebody)
        reaches_nobody = may_be_so and not recipients.can_tell_somebody(tx, wearer)
    device_state = _device_state(state.device, has_data=has_data) if state.device else None
    return WearerCard(wearer, state, overview, alerts, contact, pause, device_state, reaches_nobody)


def _device_state(health: DevicesHealth, *, has_data: bool) -> DeviceState:
    """Sum up the devices. An outing is no fault, but a wearable that was never heard is one."""
    faults = [note for note in health.notes if not (has_data and _OUT_OF_REACH.search(note))]
    percents = health.battery, None if health.charging else health.wearable_battery
    is_low = any(percent is not None and percent <= LOW_PERCENT for percent in percents)
    if faults or is_low or health.link != "online" or health.dropped_windows:
        return "needs a look"
    return "out of reach" if health.notes else "working"
