"""Turn a study's folder into one table, with a row for each person who wore the device enough.

    python examples/study_to_table.py STUDY TABLE.csv

STUDY has a file, a folder or a zip for each person."""

import sys

import wearsplit as ws

VALID_HOURS, LEAST_DAYS = 16, 3
COLUMNS = ["person", "valid_days", "enmo_mg", "mvpa_min", "steps", "sleep_h", "m10_mg", "l5_mg"]


def main(study: str, table: str) -> None:
    people = ws.report(study, valid_hours=VALID_HOURS).people
    is_included = people.valid_days >= LEAST_DAYS
    for person in people[~is_included].itertuples():
        print(f"Left out {person.person}: {person.problem or 'too few valid days'}.")
    people.loc[is_included, COLUMNS].to_csv(table, index=False)
    print(f"Wrote {table}, with {is_included.sum()} of {len(people)} people.")


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(*sys.argv[1:])
