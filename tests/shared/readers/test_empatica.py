"""An Empatica E4's export, with its start in epoch seconds or as a date."""

import pytest

from support.research_files import zipped
from wearsplit_shared import WearsplitError
from wearsplit_shared.signal.samples import ACC, gather

START_US = 1_749_546_000_000_000  # 09:00 UTC on 10 June 2025
STARTS = [
    "1749546000.000000",
    "2025-06-10 09:00:00",
    "2025-06-10T09:00:00.000Z",
    "2025-06-10 11:00:00+02:00",
    "10.06.2025 09:00",
    "45818.375",
]


def export(start):
    return {
        "ACC.csv": f"{start},{start},{start}\n32.0,32.0,32.0\n" + "0,-32,56\n" * 320,
        "TEMP.csv": f"{start}\n4.0\n" + "33.25\n" * 40,
        "BVP.csv": f"{start}\n64.0\n" + "-12.5\n" * 640,
        "EDA.csv": f"{start}\n4.0\n" + "0.31\n" * 40,
        "HR.csv": f"{start}\n1.0\n" + "71.5\n" * 10,
        "IBI.csv": f"{start}, IBI\n2.5,0.81\n3.3,0.8\n",
        "tags.csv": f"{start}\n",
        "info.txt": "About these files.\n",
    }


@pytest.mark.parametrize("start", STARTS)
def test_the_start_is_in_utc_however_it_is_written(read, start):
    recording = read(export(start)["ACC.csv"], timezone="Asia/Tokyo")
    acc = gather(recording.chunks(), ACC)
    assert recording.format == "empatica_e4"
    assert acc.times_us.tolist() == [START_US + 31_250 * row for row in range(320)]
    assert (acc.values == [0, -0.5, 0.875]).all()


def test_an_empty_column_is_passed_over(read):
    content = export(STARTS[1])["ACC.csv"].replace("\n", "\n,")
    assert (gather(read(f",{content}").chunks(), ACC).values == [[0, -0.5, 0.875]] * 320).all()


def test_a_start_whose_day_and_month_could_be_swapped_needs_their_order(read):
    content = export("06/10/2025 09:00:00")["ACC.csv"]
    with pytest.raises(WearsplitError, match="date-order"):
        read(content)
    assert next(read(content, date_order="mdy").chunks()).times_us[0] == START_US


@pytest.mark.parametrize("start", STARTS)
def test_a_whole_export_is_one_recording_with_skin_temperature(read, start):
    recording = read(zipped(export(start)))
    skin = gather(recording.chunks(), ("temperature",))
    assert recording.channels == (*ACC, "temperature")
    assert skin.times_us.tolist() == [START_US + 250_000 * row for row in range(40)]
    assert (skin.values == 33.25).all()
    assert not any(note.startswith("left out") for note in recording.notes)


@pytest.mark.parametrize("start", STARTS[:2])
def test_another_of_its_files_points_to_the_right_one(read, start):
    with pytest.raises(WearsplitError, match=r"use ACC\.csv"):
        read(export(start)["EDA.csv"], "EDA.csv")
