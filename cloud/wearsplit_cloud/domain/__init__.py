"""Defines the types that every layer shares. Times are milliseconds since 1970, UTC."""

from wearsplit_cloud.domain.alerts import (
    ABSENCE_KINDS,
    FAULT_KINDS,
    INFO,
    LEVELS,
    NO_MOVEMENT,
    NOBODY_TO_TELL,
    NOT_WATCHED,
    ON_CHARGER,
    OUTCOMES,
    PAUSED,
    RULE_FAILED,
    SILENT_DEVICE,
    STILL_OUT,
    URGENT,
    WARNING,
    Alert,
    AlertChange,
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
from wearsplit_cloud.domain.intensity import CUT_POINTS, CutPoints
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
from wearsplit_cloud.domain.safety import (
    DAY_NAMES,
    EVERY_DAY,
    ContactCard,
    NightHours,
    Pause,
    WeeklyHours,
)
from wearsplit_cloud.domain.windows import (
    INTENSITIES,
    LONGEST_WINDOW_MS,
    Column,
    Row,
    Windows,
    names,
)
