"""This package is the safety net, which tells somebody when a wearer may be unable to move.

It is fed only by the movement level, the steps, whether data arrives, and what people and the
device have stated. It reads no activity label, no sleep verdict and nothing that was learned, so
none of those can mute it.

    minutes.py    says what was seen in each minute
    excuses.py    lists the time that someone has said cannot be watched
    episodes.py   follows the minutes, and says when a limit is passed
    absence.py    judges the time since the data stopped
    assess.py     puts those together, and changes nothing
    findings.py   words the alerts
    check.py      raises and clears them
    status.py     says whether the wearer is being watched, for pages and the daily digest

Three clocks run, and each stands still while there is an excuse. "The limit" is the wearer's
setting, which is two hours unless it is changed, and never more than four.

    the clock counts the time since   a warning at              urgent at
    -------------------------------   -----------------------   ----------------------------
    any movement, by day              the limit, off the skin   the limit; off the skin, 4 h
    any movement, within the night    3 h, off the skin         3 h; off the skin, 4 h
    five minutes of movement          1.5 times the limit       4 h; on the skin, no warning
    a walk, if the wearer walks                                 4 h

Ten seconds of brisk steps start all three clocks again, but they do not end an alarm.

A sleeper stirs and does not walk. So once the wearer has been up and about near bedtime, the last
two clocks count only restless minutes until the morning: those of a half hour with movement in all
its minutes but one. The second clock begins the morning with at most an hour of quiet sleep on it.

    from          when                                                              to
    -----------   ---------------------------------------------------------------   -------
    moving        the movement stops                                                still
    still         a pause, stated hours or the charger begins                       excused
    excused       that ends                                                         still
    still         a clock passes its limit, and the watch can ask the wearer        asked
    asked         50 seconds pass                                                   told
    still         a clock passes its limit otherwise                                told
    told          ten minutes pass, and it is urgent: the next person is told       told
    told          someone takes it                                                  taken
    taken         45 minutes pass, and it is urgent                                 told
    any state     a walk; for someone who does not walk, five minutes of movement   moving
    told, taken   someone closes it with an outcome: the clocks start again         still
    any alarm     the wearer answers "I'm fine": the clocks start again             still
"""
