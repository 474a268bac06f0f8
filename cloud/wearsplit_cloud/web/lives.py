"""What the pages read of a wearer's days: the rhythms, what is usual, and the day so far."""

from datetime import date, timedelta

from wearsplit_cloud.care import figures, history
from wearsplit_cloud.care.day import local_date
from wearsplit_cloud.care.glance import CURRENT_MS, Glance, glance
from wearsplit_cloud.care.records import Records
from wearsplit_cloud.care.repertoire import Repertoire, repertoire_of
from wearsplit_cloud.care.rhythm import Rhythm, rhythm_of
from wearsplit_cloud.care.usual import USUAL_DAYS, Usual
from wearsplit_cloud.domain import Wearer
from wearsplit_cloud.store import alerts, consent
from wearsplit_cloud.web import queries
from wearsplit_cloud.web.auth import Member, Viewer
from wearsplit_shared.times import now_ms

ONE_DAY = timedelta(1)


def _kept(
    member: Member, wearer: Wearer, known: Repertoire, first: date, last: date
) -> list[Rhythm]:
    """Whatever has to be worked out is kept, so that only the first view is slow."""
    records = Records(wearer, known.catalogue(member.catalogue), known, now_ms())
    with member.database.read() as tx:
        found = records.rhythms(tx, first, last)
    if records.has_news:
        with member.database.write() as tx:
            records.save(tx, replace=False)
    return found


def rhythms(viewer: Viewer, first: date, last: date) -> list[Rhythm]:
    """Up to today at most."""
    today = local_date(now_ms(), viewer.wearer.zone)
    return _kept(viewer, viewer.wearer, viewer.known, first, min(last, today))


def usual_before(viewer: Viewer, on: date) -> Usual:
    return Usual.after(rhythms(viewer, on - timedelta(USUAL_DAYS), on - ONE_DAY))


def figure_names(viewer: Viewer) -> list[str]:
    """Consent to daily totals shows no time of day."""
    names = figures.visible(viewer.catalogue, viewer.known.trusted)
    sees_times = consent.DAYS in viewer.rights
    return [name for name in names if sees_times or figures.FIGURES[name].unit != "clock"]


def at_a_glance(member: Member, wearer: Wearer) -> Glance:
    at_ms = now_ms()
    today = local_date(at_ms, wearer.zone)
    with member.database.read() as tx:
        known, standing = repertoire_of(tx, wearer.id), alerts.standing(tx, wearer.id)
        newest = history.latest(tx, wearer.id, at_ms + CURRENT_MS)
        is_current = queries.current(tx, wearer) is not None
        days = history.load_days(tx, wearer, today - ONE_DAY, today, at_ms)
    catalogue = known.catalogue(member.catalogue)
    earlier = _kept(member, wearer, known, today - timedelta(USUAL_DAYS), today - ONE_DAY)
    so_far = rhythm_of(days[-1], catalogue)
    usual = Usual.after(earlier)
    return glance(
        days, so_far, usual, newest, standing, catalogue, known, at_ms, is_current=is_current
    )
