"""Makes one person's report. It writes no file, so that it can run on another machine."""

from dataclasses import dataclass, field
from pathlib import Path

from threadpoolctl import threadpool_limits

from wearsplit_cloud.activities.catalogue import load_catalogue
from wearsplit_cloud.inference.model import Model
from wearsplit_cloud.study.analysis import analyse
from wearsplit_cloud.study.days import day_rows, night_rows
from wearsplit_cloud.study.pages import person_page
from wearsplit_cloud.study.people import Person
from wearsplit_cloud.study.settings import Settings
from wearsplit_cloud.study.summary import person_row
from wearsplit_cloud.study.tables import Row
from wearsplit_shared import __version__
from wearsplit_shared.errors import Message, WearsplitError, one_line
from wearsplit_shared.readers import open_recording


@dataclass(frozen=True)
class PersonReport:
    stem: str
    summary: Row
    days: list[Row] = field(default_factory=list)
    nights: list[Row] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    problem: str = ""  # why there are no figures


def report_on(person: Person, model: Model, settings: Settings) -> tuple[PersonReport, str]:
    """Return a person's report and the text of their page. A recording that cannot be used gives a
    report with a problem, and no page, so that it stops nobody else's."""
    source = person.source
    who: Row = {"person": person.name, "file": source.name}
    made_by: Row = {"model": model.id, "version": __version__}
    try:
        with threadpool_limits(1):  # for matrices this small, more threads only spin
            found = analyse(open_recording(source, settings.reading), model, settings)
        catalogue = load_catalogue()
        days, nights = day_rows(found, settings, catalogue), night_rows(found)
        summary = who | {"problem": ""} | person_row(found, days, nights) | made_by
        page = person_page(found, summary, days, model, settings, catalogue)
    except Exception as error:
        cause = _cause(error, source)
        return PersonReport(person.stem, who | {"problem": cause} | made_by, problem=cause), ""
    return PersonReport(person.stem, summary, days, nights, found.recording.notes), page


def _cause(error: Exception, source: Path) -> Message:
    in_command = one_line(error)
    in_python = error.message.python if isinstance(error, WearsplitError) else in_command
    prefix = f"{source}: "
    return Message(in_command.removeprefix(prefix), python=in_python.removeprefix(prefix))
