"""Dates as locales and programming languages write them."""

from zoneinfo import ZoneInfo

import pytest

from wearsplit_shared import WearsplitError
from wearsplit_shared.readers.summary import summarise

FOURTH_OF_MARCH = {
    "M/d/yyyy": "3/4/2025",
    "dd/MM/yy": "04/03/25",
    "d-M-yyyy": "4-3-2025",
    "d. M. yyyy": "4. 3. 2025",
    "d. MM. yyyy": "4. 03. 2025",
    "dd.MM.yyyy.": "04.03.2025.",
    "d. M. yyyy.": "4. 3. 2025.",
    "d.M.yyyy 'г.'": "4.3.2025 г.",
    "dd.MM.yy 'ý.'": "04.03.25 ý.",
    "dd/MM yyyy": "04/03 2025",
    "dd MM yyyy": "04 03 2025",
    "dd-MMM-yy": "04-Mar-25",
    "d-MMM yy": "4-Mar 25",
    "d/MMM/yyyy": "4/Mar/2025",
    "yyyy/M/d": "2025/3/4",
    "yy.MM.dd": "25.03.04",
    "yyyy. MM. dd.": "2025. 03. 04.",
    "yyyy'年'M'月'd'日'": "2025年3月4日",
    "d\u200f/M\u200f/yyyy": "4\u200f/3\u200f/2025",
    "d/M/yyyy": "4/3/2568",  # Thailand counts Buddhist years
}


def actilife(pattern, day, *, stamped=False, padding=""):
    lines = [
        f"--- Data File Created By ActiGraph GT3X+ date format {pattern} at 25 Hz ---",
        "Start Time 09:00:00",
        f"Start Date {day}",
        "Epoch Period (hh:mm:ss) 00:00:00",
        "-----",
    ]
    header = "Timestamp," * stamped + "Accelerometer X,Accelerometer Y,Accelerometer Z"
    rows = [f"{day} 09:00:{n / 25:06.3f}," * stamped + "0.1,0.6,-0.8" for n in range(100)]
    return "\r\n".join([*(line + padding for line in lines), header, *rows, ""])


@pytest.mark.parametrize("how", [{}, {"padding": ",,"}, {"stamped": True}], ids=str)
@pytest.mark.parametrize("pattern", FOURTH_OF_MARCH)
def test_actilife_writes_the_short_date_of_any_locale(read, pattern, how):
    facts = summarise(read(actilife(pattern, FOURTH_OF_MARCH[pattern], **how), timezone="UTC"))
    assert (facts["start"], facts["rate_hz"]) == ("2025-03-04T09:00:00.000+00:00", 25)


@pytest.mark.parametrize(
    ("day", "cause"), [("14/12/1403", "Gregorian"), ("2025. 3. 4. 오후", "cannot read")]
)
def test_another_calendar_or_word_for_afternoon_is_not_guessed(read, day, cause):
    with pytest.raises(WearsplitError, match=cause):
        read(actilife("dd/MM/yyyy", day))


@pytest.mark.parametrize(
    ("stamp", "zone"),
    [
        ("2025-06-10 09:00:{:06.3f}+0100 [Europe/London]", "Europe/London"),
        ("2025-06-10T09:00:{:06.3f}+01:00[Europe/London][u-ca=iso8601]", "Europe/London"),
        ("2025-06-10T05:00:{:012.9f}-03:00[America/Argentina/Salta]", "America/Argentina/Salta"),
        ("2025-06-10T08:00:{:06.3f}Z[UTC]", None),
        ("2025-06-10 09:00:{:06.3f} +0100 BST", None),
        ("Tue Jun 10 2025 09:00:{:06.3f} GMT+0100 (British Summer Time)", None),
    ],
)
def test_an_offset_may_be_followed_by_its_zones_name(read, stamp, zone):
    rows = "".join(f"{stamp.format(n / 25)},0.1,0.6,-0.8\n" for n in range(100))
    recording = read(f"time,x,y,z\n{rows}", timezone="Asia/Tokyo")
    facts = summarise(recording)
    assert (facts["start"], facts["rate_hz"]) == ("2025-06-10T08:00:00.000+00:00", 25)
    assert recording.zone == (zone and ZoneInfo(zone))
