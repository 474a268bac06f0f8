"""This package decides when to raise, escalate and clear an alert.

To find out why no alert was raised, go through these gates. A cause has to pass each in turn.

1. The service has settled (`runner.py`). No check runs while the broker is down, or for two minutes
   after a start, a broker outage or a database error.
2. The wearer is due (`claim` in `engine.py`). They need a device that is not revoked. They are
   checked every five minutes while there is new data, and otherwise every fifteen. A check that
   fails is logged as "could not check a wearer", and raises no alert.
3. No large backlog is arriving (`engine.py`). While a device in use is over 15 minutes behind, and
   its backlog has shrunk in the last 15 minutes, only the silence and battery rules run.
4. The day has changed (`evaluate_changed_days` in `engine.py`). The other rules run only on days
   that have data, from the earliest new or corrected data on. They go by how far the data reaches
   and not by the clock, so when data stops, only the silence rule notices.
5. Nothing more severe explains it (`rules/__init__.py`). A day with `no_movement` or `not_up` gets
   no `skipped meal`, `unusual_night` or `unusual day`. `no_movement` takes the place of `not_up`,
   and `silent device` that of `low_battery` (`engine.py`).
6. The rule is enabled (each rule's file in `rules/`). A limit of 0 minutes disables `no_movement`
   or `long sitting`, and a `reminder` needs a time to be set. A rule that depends on an activity is
   disabled until the wearer's model can be trusted with it (`can_see` in `rules/rule_input.py`);
   `rules/switched_off.py` lists those for the Alerts page.
7. The rule finds the cause (each rule's file in `rules/`). Besides its threshold, a rule may need
   ten days of baseline, or the period in question to be over and well observed. `no_movement`
   counts only waking hours. `silent device` waits while a backlog is shrinking, and for the first
   day counts only the hours that usually have data.
8. The finding is new (`apply_finding` in `lifecycle.py`). One kind and key give one alert. It is
   raised again only at a higher level, or if it had cleared and is not about a particular day. A
   cause that is already over is recorded as cleared.

A possible fall has to pass only gate 8. `ingest/events.py` raises it as the event arrives, if falls
are turned on for the wearer. `wearsplit alerts --check` starts at gate 3.

If an alert was raised but nobody was told, see `_destinations` in `lifecycle.py`, and then
`notify/dispatch.py`.
"""
