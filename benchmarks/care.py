"""Alerts on SIMULATED routines."""

import recordings  # noqa: F401 (it makes the tests' rigs importable)
from protocols import report
from support.routines import alert_rates
from wearsplit_cloud.care.catalogue import load_catalogue

if __name__ == "__main__":
    report(alert_rates(load_catalogue(), wearers=40, months=2))
