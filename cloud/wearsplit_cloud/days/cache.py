"""This module reads finished days' profiles and totals from the store, or else computes them."""

from collections.abc import Iterator
from datetime import date, timedelta
from itertools import groupby

from wearsplit_cloud.activities.capabilities import Capabilities
from wearsplit_cloud.activities.catalogue import Catalogue
from wearsplit_cloud.days import history
from wearsplit_cloud.days.day import Day
from wearsplit_cloud.days.profile import DayProfile, profile_of
from wearsplit_cloud.days.summaries import DayTotals, day_totals
from wearsplit_cloud.domain import Document, Wearer
from wearsplit_cloud.store import days
from wearsplit_cloud.store.database import Transaction


def dates(first: date, last: date) -> list[date]:
    return [first + timedelta(offset) for offset in range((last - first).days + 1)]


class DayCache:
    """This cache supplies one wearer's day profiles and totals.

    It only reads, so it works in any transaction, until `save` stores what it had to compute.
    """

    def __init__(
        self, wearer: Wearer, catalogue: Catalogue, capabilities: Capabilities, now_ms: int
    ):
        self._wearer, self._catalogue = wearer, catalogue
        self._capabilities, self._now_ms = capabilities, now_ms
        self._profiles: dict[date, DayProfile] = {}
        self._unsaved: dict[date, dict[days.Part, Document]] = {}
        self._stale_from = date.max

    def invalidate(self, first: date) -> None:
        """Treat what is stored from this day on as out of date, except for pruned days."""
        self._stale_from = first

    def note(self, day: Day) -> DayProfile:
        """Compute and return the day's profile. If the day is over, hold it for `save`."""
        self._profiles[day.on] = profile = profile_of(day, self._catalogue)
        if day.end_ms <= self._now_ms:
            totals = day_totals(day, self._catalogue, self._capabilities)
            self._unsaved[day.on] = {
                "profile": profile.model_dump(mode="json"),
                "totals": totals.model_dump(mode="json"),
            }
        return profile

    def profiles(self, tx: Transaction, first: date, last: date) -> list[DayProfile]:
        wanted = dates(first, last)
        if unread := [on for on in wanted if on not in self._profiles]:
            for on, kept in self._kept(tx, unread[0], unread[-1], "profile").items():
                self._profiles.setdefault(on, DayProfile.model_validate(kept))
        for day in self._load(tx, [on for on in wanted if on not in self._profiles]):
            self.note(day)
        return [self._profiles[on] for on in wanted]

    def totals(self, tx: Transaction, first: date, last: date) -> list[DayTotals]:
        """Return the totals of each day from `first` to `last` inclusive.

        They are computed afresh, so that they follow the activities file, unless the day is pruned.
        """
        kept = days.between(tx, self._wearer.id, first, last, "totals", only_final=True)
        found = {on: DayTotals.model_validate(document) for on, document in kept.items()}
        for day in self._load(tx, [on for on in dates(first, last) if on not in found]):
            found[day.on] = day_totals(day, self._catalogue, self._capabilities)
        return [found[on] for on in sorted(found)]

    @property
    def has_unsaved(self) -> bool:
        return bool(self._unsaved)

    def save(self, tx: Transaction, *, replace: bool = True) -> None:
        if self._stale_from != date.max:
            days.discard(tx, self._wearer.id, self._stale_from)
        for on, parts in self._unsaved.items():
            days.put(tx, self._wearer.id, on, parts, replace=replace)

    def _kept(
        self, tx: Transaction, first: date, last: date, part: days.Part
    ) -> dict[date, Document]:
        found = days.between(tx, self._wearer.id, first, last, part)
        fresh = {on: document for on, document in found.items() if on < self._stale_from}
        if len(fresh) < len(found):
            fresh |= days.between(tx, self._wearer.id, first, last, part, only_final=True)
        return fresh

    def _load(self, tx: Transaction, wanted: list[date]) -> Iterator[Day]:
        """Load these days, with one call for each run of consecutive dates."""
        for _, pairs in groupby(enumerate(wanted), lambda pair: pair[1].toordinal() - pair[0]):
            run = [on for _, on in pairs]
            yield from history.load_days(tx, self._wearer, run[0], run[-1], self._now_ms)
