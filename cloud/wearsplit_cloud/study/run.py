"""Reports on every person of a study, in parallel, and writes their files and the study's."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise
from pathlib import Path

from wearsplit_cloud.domain import UNKNOWN
from wearsplit_cloud.inference.model import Model
from wearsplit_cloud.inference.scoring import Scorer
from wearsplit_cloud.outputs import check_output
from wearsplit_cloud.progress import say, track
from wearsplit_cloud.study import finished
from wearsplit_cloud.study.pages import study_page
from wearsplit_cloud.study.people import EVERYONE, PAGE_ENDING, Person, named, people_in
from wearsplit_cloud.study.person import PersonReport, report_on
from wearsplit_cloud.study.settings import Settings
from wearsplit_cloud.study.tables import Row, Table, dictionary, table_of, write_table
from wearsplit_shared.errors import WearsplitError, option

_FOLLOWS_WITHIN = timedelta(minutes=1)


@dataclass(frozen=True)
class _Output:
    """Names the files of a run. Only a single recording's page can be given a name of its own."""

    folder: Path
    only_page: Path | None = None

    @classmethod
    def at(cls, out: Path, people: Sequence[Person]) -> "_Output":
        if out.suffix == ".html" and len(people) == 1:
            check_output(out, people[0].source)
            return cls(out.parent, out)
        if out.suffix == ".html" or out.is_file():
            raise WearsplitError(option("out"), f" must be a folder here, and not {out}")
        out.mkdir(parents=True, exist_ok=True)
        return cls(out)

    def page(self, stem: str) -> Path:
        return self.only_page or self.folder / f"{stem}{PAGE_ENDING}"

    def table(self, stem: str, table: str) -> Path:
        if self.only_page and stem != EVERYONE:
            stem = self.only_page.name.removesuffix(PAGE_ENDING).removesuffix(".html")
        return self.folder / f"{stem}.{table}.csv"


def run_study(
    path: Path,
    model: Model,
    settings: Settings,
    out: Path | None,
    *,
    join: bool = False,
    jobs: int | None = None,
) -> dict[str, Table]:
    """Return the tables of days, nights and people, and their dictionary. With `out`, also write
    them and the pages. A person whose recording cannot be used has a `problem`; if there is only
    one person, that is raised."""
    people = named([path]) if join else people_in(path, settings.reading, out)
    is_study = people[0].source != path
    output = _Output.at(out, people) if out else None
    made = _reports(people, model, settings, output, jobs, resumes=is_study)
    by_stem = {report.stem: report for report in made}
    reports = [by_stem[person.stem] for person in people]
    if _follow_each_other(reports):
        say("Some of these files follow each other. If they are all one person's, pass --join.")
    tables = _tables(reports, model, settings)
    if output and is_study and not output.only_page:
        summaries = {output.page(report.stem).name: report.summary for report in reports}
        _write_study(output, tables, study_page(path.resolve().name, summaries, settings))
    elif output:
        for name in ("nights", "people", "dictionary"):
            write_table(output.table(people[0].stem, name), tables[name])
    return tables


def _reports(
    people: list[Person],
    model: Model,
    settings: Settings,
    output: _Output | None,
    jobs: int | None,
    *,
    resumes: bool,
) -> Iterator[PersonReport]:
    """Yield the reports that an earlier run finished, and then the others as they are made."""
    to_do = {person.stem: person for person in people}
    made_from: dict[str, str] = {}
    if output and resumes:
        made_from = {stem: finished.fingerprint(to_do[stem], model, settings) for stem in to_do}
        for stem, fingerprint in made_from.items():
            if earlier := _finished_earlier(output, stem, fingerprint):
                del to_do[stem]
                yield earlier
    if done := len(people) - len(to_do):
        say(f"{done} of {len(people)} were finished by an earlier run, and have not changed.")
    for report, page in _in_parallel(list(to_do.values()), model, settings, jobs):
        source, done = to_do[report.stem].source, done + 1
        count = f"[{done}/{len(people)}] " if len(people) > 1 else ""
        if report.problem and len(people) == 1:
            raise WearsplitError(f"{source}: ", report.problem)
        for note in report.notes:
            say(f"{source}: {note}")
        if report.problem:
            say(f"{count}{source}: {report.problem}")
        elif output:
            _write_person(output, report, page, made_from.get(report.stem))
            days = output.table(report.stem, "days")
            say(f"{count}Wrote {output.page(report.stem)} and {days}.")
        yield report


def _finished_earlier(output: _Output, stem: str, made_from: str) -> PersonReport | None:
    is_written = output.page(stem).exists() and output.table(stem, "days").exists()
    return finished.kept(output.folder, stem, made_from) if is_written else None


def _in_parallel(
    people: list[Person], model: Model, settings: Settings, jobs: int | None
) -> Iterator[tuple[PersonReport, str]]:
    if len(people) < 2:
        return (report_on(person, model, settings) for person in people)
    from joblib import Parallel, delayed  # slow to import, and one recording has no use for it

    # A worker that is used again is still in the folder where it began.
    anywhere = [person._replace(source=person.source.absolute()) for person in people]
    each = Parallel(jobs or -1, return_as="generator_unordered", batch_size=1)
    results = each(delayed(report_on)(person, model, settings) for person in anywhere)
    return track(results, "Reporting", len(people))


def _write_person(output: _Output, report: PersonReport, page: str, made_from: str | None) -> None:
    finished.forget(output.folder, report.stem)
    output.page(report.stem).write_text(page, encoding="utf-8")
    write_table(output.table(report.stem, "days"), table_of("days", report.days))
    if made_from:
        finished.keep(output.folder, report, made_from)


def _follow_each_other(reports: list[PersonReport]) -> bool:
    spans = sorted(
        [datetime.fromisoformat(str(report.summary[key])) for key in ("start_at", "end_at")]
        for report in reports
        if not report.problem
    )
    return any(abs(later[0] - earlier[1]) <= _FOLLOWS_WITHIN for earlier, later in pairwise(spans))


def _tables(reports: list[PersonReport], model: Model, settings: Settings) -> dict[str, Table]:
    days: list[Row] = []
    nights: list[Row] = []
    for report in reports:
        file, person = report.summary["file"], report.summary["person"]
        days += [{"file": file, **row, "person": person} for row in report.days]
        nights += [{"person": person, **row} for row in report.nights]
    tables = {
        "days": table_of("days", days),
        "nights": table_of("nights", nights),
        "people": table_of("people", [report.summary for report in reports]),
    }
    activities = [*Scorer(model).classes, UNKNOWN]
    return tables | {"dictionary": dictionary(tables, activities, settings)}


def _write_study(output: _Output, tables: dict[str, Table], page: str) -> None:
    for name, table in tables.items():
        write_table(output.table(EVERYONE, name), table)
    index = output.folder / f"{EVERYONE}.html"
    index.write_text(page, encoding="utf-8")
    say(f"Wrote {index}, which links to each page and to the tables of days, nights and people.")
