"""The nouns that every layer shares. Times are milliseconds since 1970, UTC."""

from wearsplit_cloud.domain.devices import Delivery, Device, RawRequest, Report, Stream
from wearsplit_cloud.domain.labels import (
    MISSING,
    NOT_WORN,
    OTHER,
    RESTING,
    STATES,
    STILL,
    UNKNOWN,
    WORN,
    Span,
    Stretch,
    check_label,
)
from wearsplit_cloud.domain.people import Alert, Care, Event, Reading, User, Wearer, check_name
from wearsplit_cloud.domain.revisions import Renaming, Revision, Rewrite
from wearsplit_cloud.domain.windows import Column, Row, Windows, names

__all__ = [
    "MISSING",
    "NOT_WORN",
    "OTHER",
    "RESTING",
    "STATES",
    "STILL",
    "UNKNOWN",
    "WORN",
    "Alert",
    "Care",
    "Column",
    "Delivery",
    "Device",
    "Event",
    "RawRequest",
    "Reading",
    "Renaming",
    "Report",
    "Revision",
    "Rewrite",
    "Row",
    "Span",
    "Stream",
    "Stretch",
    "User",
    "Wearer",
    "Windows",
    "check_label",
    "check_name",
    "names",
]
