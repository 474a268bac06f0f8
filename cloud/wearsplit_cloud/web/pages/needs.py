"""These pages suggest what help a wearer may need, and record what professionals decide."""

from collections import Counter
from datetime import date, time, timedelta

from fastapi import APIRouter, HTTPException, Response
from pydantic import TypeAdapter

from wearsplit_cloud.care.needs.assess import Assessor, Suggestion, severity
from wearsplit_cloud.care.needs.visits import in_force
from wearsplit_cloud.domain import (
    INDEPENDENCE,
    INDEPENDENT,
    Decision,
    Every,
    Help,
    Independence,
    check_text,
)
from wearsplit_cloud.store import consent, decisions
from wearsplit_cloud.web import queries
from wearsplit_cloud.web.auth import SeesDays, Viewer
from wearsplit_cloud.web.render import go, page
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.times import now_ms

router = APIRouter(prefix="/wearers/{wearer}")
_MIDDLING_PRIORITY, _USUAL_MINUTES = 5, 30


def _suggestions(viewer: Viewer) -> list[Suggestion]:
    rulebook, today = viewer.site.rulebook(), queries.today(viewer)
    first = today - timedelta(weeks=max(rulebook.weeks, rulebook.trend_weeks))
    days = queries.profiles(viewer, first, today - queries.ONE_DAY)
    return Assessor(
        rulebook, days, viewer.catalogue, viewer.capabilities.trusted, today
    ).suggestions()


def _gist(suggestion: Suggestion) -> str:
    """Return the text that identifies a suggestion, to detect a change while the page was open."""
    return f"{suggestion.level}: {suggestion.planned.what if suggestion.planned else ''}"


@router.get("/needs")
def needs(viewer: SeesDays) -> Response:
    suggestions = sorted(_suggestions(viewer), key=severity, reverse=True)
    with viewer.database.read() as tx:
        record = decisions.of_wearer(tx, viewer.wearer.id)
        all_decisions = [
            d for each in consent.wearers_of(tx, viewer.user) for d in decisions.of_wearer(tx, each)
        ]
    return page(
        "needs",
        viewer,
        suggestions=suggestions,
        gists={each.item: _gist(each) for each in suggestions},
        record=record,
        decided=in_force(record),
        precedents=Counter((str(d.suggestion["rule_name"]), d.is_accepted) for d in all_decisions),
        levels=INDEPENDENCE,
        today=queries.today(viewer),
        rules_problem=viewer.site.rulebook.problem,
    )


def _override(viewer: Viewer, suggested: Help | None) -> tuple[Independence, Help | None]:
    try:
        level: Independence = TypeAdapter(Independence).validate_python(viewer.field("level"))
        if level == INDEPENDENT or not viewer.field("help"):
            return level, None
        every: Every = TypeAdapter(Every).validate_python(viewer.field("every"))
        at = time.fromisoformat(viewer.field("at"))
        starts = date.fromisoformat(viewer.field("starts"))
        if not 2000 <= starts.year < 2200:
            raise ValueError(starts)
    except ValueError:
        raise WearsplitError(
            "give a level; and for help, its time, how often, and from when"
        ) from None
    return level, Help(
        what=check_text(viewer.field("help"), "the help", 200),
        at=at.replace(tzinfo=None),
        every=every,
        minutes=suggested.minutes if suggested else _USUAL_MINUTES,
        starts=starts,
        priority=suggested.priority if suggested else _MIDDLING_PRIORITY,
    )


@router.post("/needs")
def decide(viewer: SeesDays) -> Response:
    if not consent.is_professional(viewer.user):
        raise HTTPException(403, "This is for a carer or a clinician to decide.")
    suggestion = next((s for s in _suggestions(viewer) if s.item == viewer.field("item")), None)
    if suggestion is None:
        raise WearsplitError("there is no such item of daily living")
    is_accepted, reason = bool(viewer.field("accept")), viewer.field("reason")
    if not is_accepted:
        level, planned = _override(viewer, suggestion.planned)
    elif suggestion.level and viewer.field("accept") == _gist(suggestion):
        level, planned = suggestion.level, suggestion.planned
    else:
        raise WearsplitError(
            "the suggestion has changed since you opened the page; look at it again"
        )
    decision = Decision(
        id=0,
        at_ms=now_ms(),
        author=viewer.user.name,
        item=suggestion.item,
        level=level,
        help=planned,
        is_accepted=is_accepted,
        reason=check_text(reason, "a reason", 1000) if reason or not is_accepted else "",
        suggestion=suggestion.model_dump(mode="json"),
    )
    with viewer.database.write() as tx:
        decisions.add(tx, viewer.wearer.id, decision)
    return go(viewer, f"/wearers/{viewer.wearer.id}/needs", "Recorded.")
