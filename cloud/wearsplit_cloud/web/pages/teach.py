"""These pages teach an activity by showing it: press start, do it, and press stop."""

from fastapi import APIRouter, Response
from pydantic import BaseModel

from wearsplit_cloud.activities import names
from wearsplit_cloud.activities.capabilities import ENOUGH_EXAMPLES
from wearsplit_cloud.days import phrases
from wearsplit_cloud.store import labels, taught, wearers
from wearsplit_cloud.store.database import Transaction
from wearsplit_cloud.teaching.stored import model_of
from wearsplit_cloud.teaching.wording import effects_in_words
from wearsplit_cloud.web import queries
from wearsplit_cloud.web.auth import Corrects, Viewer
from wearsplit_cloud.web.pages.correct import chosen_activity, save_and_teach
from wearsplit_cloud.web.render import go, page, words
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.times import HOUR_MS, now_ms

router = APIRouter(prefix="/wearers/{wearer}/teach")

_REACHING_MS = 3000  # cut from either end of a lesson, when the wearer reaches for the phone
_USUAL_LESSON_S = 300
_SHORTEST_MS, _LONGEST_MS = 25_000, HOUR_MS


class Lesson(BaseModel):
    """A lesson is a demonstration that is under way. It is kept in the teacher's session."""

    wearer: str
    activity: str
    start_ms: int


def _lesson(viewer: Viewer) -> Lesson | None:
    kept = viewer.request.session.get("lesson")
    lesson = Lesson.model_validate(kept) if kept else None
    return lesson if lesson and lesson.wearer == viewer.wearer.id else None


def _effects(tx: Transaction, wearer: str) -> dict[str, str]:
    by_plan = taught.by_plan(tx, wearer)
    examples = by_plan.get(model_of(tx, wearer).plan) if by_plan else None
    return effects_in_words(examples) if examples else {}


def _page(viewer: Viewer, problem: str = "", wanted: str = "") -> Response:
    wearer, lesson = viewer.wearer.id, _lesson(viewer)
    viewer.watch(viewer.wearer)
    with viewer.database.read() as tx:
        return page(
            "teach",
            viewer,
            400 if problem else 200,
            lesson=lesson,
            elapsed_s=(now_ms() - lesson.start_ms) // 1000 if lesson else 0,
            is_waiting=wearer in wearers.waiting_to_teach(tx),
            is_live=queries.current(tx, viewer.wearer) is not None,
            corrections=labels.listing(tx, wearer),
            choices=names.choices(viewer.catalogue, viewer.capabilities),
            effects=_effects(tx, wearer),
            enough=ENOUGH_EXAMPLES,
            wanted=wanted,
            problem=problem,
        )


@router.get("")
def teach(viewer: Corrects, activity: str = "") -> Response:
    return _page(viewer, wanted=activity)


@router.post("/start")
def start(viewer: Corrects) -> Response:
    wearer = viewer.wearer.id
    try:
        text, kind = chosen_activity(viewer)
        with viewer.database.write() as tx:
            name = names.resolve(tx, wearer, text, kind, viewer.catalogue, viewer.user.name)
    except WearsplitError as error:
        return _page(viewer, str(error))
    viewer.request.session["lesson"] = dict(Lesson(wearer=wearer, activity=name, start_ms=now_ms()))
    viewer.watch(viewer.wearer, _USUAL_LESSON_S)  # the screen may go off meanwhile
    return go(viewer, f"/wearers/{wearer}/teach")


@router.post("/stop")
def stop(viewer: Corrects) -> Response:
    lesson, path = _lesson(viewer), f"/wearers/{viewer.wearer.id}/teach"
    lasted_ms = now_ms() - lesson.start_ms if lesson else 0
    if lesson and not viewer.field("cancel") and lasted_ms < _SHORTEST_MS:
        return go(viewer, path, "That is too short to learn from. Keep going for a minute or two.")
    viewer.request.session.pop("lesson", None)
    if lesson is None or viewer.field("cancel"):
        return go(viewer, path, "Nothing was taught.")
    if lasted_ms > _LONGEST_MS:
        return go(
            viewer,
            path,
            "That ran for over an hour, so nothing was taught. Mark it on the Day page.",
        )
    period = lesson.start_ms + _REACHING_MS, lesson.start_ms + lasted_ms - _REACHING_MS
    name = save_and_teach(viewer, [period], lesson.activity, None)
    return go(
        viewer, path, f"Saved: {phrases.duration(lasted_ms / 1000)} of {words(name).lower()}."
    )
