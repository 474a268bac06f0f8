"""This package decides when to raise, escalate and clear an alert.

To find out why no alert was raised, go through these gates. A cause has to pass each in turn.

For every check:

1. The service has settled (`runner.py`). No check runs for two minutes after a start or an outage.
2. The wearer is due (`claim` in `engine.py`). They need a device that is not revoked. They are
   checked every five minutes while there is new data, every minute near a limit, and otherwise
   every fifteen. A check that fails or is overdue is an alert of its own (`faults.py`).
3. No large backlog is arriving (`is_catching_up` in `safety/check.py`). The safety net waits half
   an hour at most for one. The rules about days wait for as long as it shrinks.

For a lack of movement or of data, `safety/__init__.py` has the rest as tables. Only a pause, stated
hours, a charger or turning the alarm off can hold it back.

For the rules about days:

4. The day has changed (`evaluate_changed_days` in `day_check.py`). The rules run only on days that
   have data, from the earliest new or corrected data on. They go by how far the data reaches and
   not by the clock. A second look at an old day raises nothing (`_apply` in the same file).
5. Nothing else explains it (`rules/__init__.py`): a pause, `no_movement` or `not_up`.
6. The rule is enabled (each rule's file in `rules/`). A limit of 0 minutes disables `long sitting`,
   and a `reminder` needs a time to be set. A rule that depends on an activity is disabled until the
   wearer's model can be trusted with it (`can_see` in `rules/rule_input.py`);
   `rules/switched_off.py` lists those for the Alerts page.
7. The rule finds the cause (each rule's file in `rules/`). Besides its threshold, a rule may need
   ten days of baseline, or the period in question to be over and well observed.

For every finding:

8. It is new (`apply_finding` in `lifecycle.py`). One kind and key give one alert. It is raised
   again only at a higher level, or if it had cleared and is not from the rules about days. A cause
   that is already over is recorded as cleared.

A possible fall has to pass only gate 8. `ingest/events.py` raises it as the event arrives, if falls
are turned on for the wearer. A call for help passes no gate (`calls.py`).
`wearsplit alerts --check` starts at gate 3.

The wearer may have answered "I'm fine" in time (`questions.py`). If an alert was raised but nobody
was told for another reason, see its history on the Alerts page, then `recipients.py` and
`notify/dispatch.py`. `response.py` has what follows: taking, closing and coming back.
"""
