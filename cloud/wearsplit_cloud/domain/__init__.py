"""Defines the types that every layer shares. Times are milliseconds since 1970, UTC."""

from wearsplit_cloud.domain.alerts import (
    INFO,
    LEVELS,
    URGENT,
    WARNING,
    Alert,
    Channel,
    ChannelPreferences,
    Finding,
    Level,
)
from wearsplit_cloud.domain.devices import (
    Backlog,
    Delivery,
    Device,
    DeviceStatus,
    RawRequest,
    Stream,
)
from wearsplit_cloud.domain.labels import (
    CANNOT_TELL,
    MISSING,
    NOT_WORN,
    OTHER,
    POSSIBLE_FALL,
    RESTING,
    STATES,
    STILL,
    UNKNOWN,
    WORN,
    Segment,
    Span,
    check_label,
    flatten_layers,
    plain_spelling,
    spelled_alike,
)
from wearsplit_cloud.domain.needs import (
    INDEPENDENCE,
    INDEPENDENT,
    Decision,
    Every,
    Help,
    Independence,
    Note,
)
from wearsplit_cloud.domain.people import (
    NOT_WORN_MINUTES,
    AuditEntry,
    Document,
    RoomReading,
    User,
    Wearer,
    WearerSettings,
    check_name,
    check_text,
    spellings,
)
from wearsplit_cloud.domain.revisions import Relabelling, Revision, Rewrite
from wearsplit_cloud.domain.windows import LONGEST_WINDOW_MS, Column, Row, Windows, names
