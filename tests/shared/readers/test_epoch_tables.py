"""Files that hold one figure for each epoch, which no flag can turn into raw acceleration."""

import pytest

from wearsplit_shared import WearsplitError


def minutes(header, cells):
    return header + "".join(f"\n2025-06-10 10:{n:02}:00,{cells}" for n in range(60))


SUMMARIES = {
    "Actiwatch": "ann\r\n03-Feb-2025\r\n08:30\r\n 4 \r\n81\r\nV1\r\nF\r\n" + "12\r\n" * 60,
    "Actiware": minutes('"Actiware Export File (Version 05.00 )"\nTime,Activity', "12"),
    "UK Biobank": "acceleration (mg) - 2025-02-03 10:00:00 - 2025-02-03 10:04:55 - sampleRate = 5 "
    "seconds,imputed\n" + "12.5,0\n" * 60,
    "time series": minutes("time,acc,light,moderate-vigorous,sedentary,sleep", "12.5,1,0,0,0"),
    "GGIR": minutes("timestamp,ENMO,anglez", "0.012,-41.5"),
    "ActiLife": minutes("TimeStamp,axis1,axis2,axis3,steps,lux", "10,20,30,4,0"),
    "GENEActiv": minutes("Device Type,GENEActiv\n", "0,0.6,-0.8,9,0,25,41,0.1,0.1,0.1,30"),
}


@pytest.mark.parametrize("rate", [None, 30])
@pytest.mark.parametrize("name", SUMMARIES)
def test_the_refusal_says_what_it_holds_and_names_no_flag(read, name, rate):
    with pytest.raises(WearsplitError, match="per epoch, and no raw acceleration") as error:
        read(SUMMARIES[name], rate=rate)
    assert "--" not in str(error.value)


def test_a_summary_beside_raw_acceleration_is_no_obstacle(read):
    assert read(minutes("time,x,y,z,ENMO,steps", "0,0.6,-0.8,0.01,0")).gravity == "included"
