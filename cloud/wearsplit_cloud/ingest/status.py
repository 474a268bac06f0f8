"""Stores an agent's status, and answers with the time and, if the agent needs one, a plan."""

import time
from dataclasses import replace

from wearsplit_cloud.alerts.wrist import wrist_states
from wearsplit_cloud.domain import Device, DeviceStatus, RawRequest
from wearsplit_cloud.inference.personal import converted
from wearsplit_cloud.ingest.dead_letters import Message, UnusableError, drop_unknown_device, reject
from wearsplit_cloud.store import audit, device_periods, devices, ledger, raw_requests, taught
from wearsplit_cloud.store.database import Transaction
from wearsplit_cloud.store.device_periods import PeriodKind
from wearsplit_cloud.store.registry import Registry, add, add_for_old_agents
from wearsplit_shared.plan.plan import Plan
from wearsplit_shared.protocol import messages
from wearsplit_shared.protocol.messages import Down
from wearsplit_shared.protocol.wrist import WristState
from wearsplit_shared.times import now_ms


def answer(tx: Transaction, message: Message, registry: Registry) -> list[bytes]:
    device = devices.locked(tx, message.device)
    if device is None or device.revoked:
        drop_unknown_device(tx)
        return []
    try:
        report = DeviceStatus.model_validate(messages.decode_json(message.payload))
    except ValueError as error:
        reject(tx, message, UnusableError("malformed", str(error)))
        return []
    if report.probe:
        return _replies(report, _plan_for(tx, report, registry), None)
    if report.plan is None:
        devices.note_last_will(tx, device)
        _note_periods(tx, replace(device, report=report))
        return []
    report = _detect_duplicate_agent(report, device.report)
    devices.note_status(tx, device.id, report)
    _note_periods(tx, replace(device, report=report))
    _log_usage(tx, device, report)
    _log_problems(tx, device, report)
    request = device.raw_request
    if request and report.raw == request.id:
        refusal = raw_requests.RawAnswer(refusal=report.raw_why or "refused")
        raw_requests.settle(tx, device.id, request.id, refusal)
        request = None
    if not report.online:
        return []
    plan = _plan_for(tx, report, registry)
    is_offered = plan.id not in (report.plan, report.refused)
    if is_offered and (earlier := registry.for_plan(report.plan or "")):
        _carry_lessons(tx, device.wearer, earlier.plan, plan)
    replies = _replies(report, plan, request)
    if report.watch:  # an agent that has just started or connected may have missed a change
        replies.append(wrist_states(tx, now_ms(), device).get(device.id, WristState()).encode())
    return replies


def _note_periods(tx: Transaction, device: Device) -> None:
    """Record that the agent is in contact, and that its wearable is charging, or that it is not."""
    report, at_ms = device.report, now_ms()
    holds: dict[PeriodKind, bool] = {
        "contact": report.online,
        "charging": report.online and report.charging,
    }
    for kind, is_so in holds.items():
        if is_so:
            device_periods.extend(tx, device.id, kind, at_ms, at_ms + device.contact_ms)
        else:
            device_periods.end(tx, device.id, kind, at_ms)


def _detect_duplicate_agent(report: DeviceStatus, before: DeviceStatus) -> DeviceStatus:
    """Return the status with a note of whether two agents are running as this device.

    Each run of an agent has an id. If an earlier id comes back after another, there are two
    agents."""
    is_another = report.run != before.run
    is_back = is_another and report.run and report.run == before.earlier_run
    known = {
        "earlier_run": before.run if is_another else before.earlier_run,
        "shared_ms": now_ms() if is_back else before.shared_ms,
    }
    return report.model_copy(update=known)


def _plan_for(tx: Transaction, report: DeviceStatus, registry: Registry) -> Plan:
    """Return the plan for this agent. A model that only older agents use is stored at the first
    need of it."""
    model = registry.for_agent(report.plans) or add_for_old_agents(tx)
    if not registry.has(model):
        add(tx, model)
    return model.plan


def _carry_lessons(tx: Transaction, wearer: str, old: Plan, new: Plan) -> None:
    """Keep what the wearer has taught when their agent changes plans without a promotion, as it
    does when it is upgraded."""
    lessons = taught.by_plan(tx, wearer)
    if old.id not in lessons or new.id in lessons:
        return
    if examples := converted(lessons[old.id], old, new):
        taught.put(tx, wearer, new.id, examples, "the service")


def _replies(report: DeviceStatus, plan: Plan, request: RawRequest | None) -> list[bytes]:
    asking: dict[str, object] = {"raw": request.model_dump()} if request else {}
    if report.is_shared(now_ms()):
        asking["shared"] = True
    welcome = messages.encode_json(time=round(time.time(), 3), plan=plan.id, **asking)
    replies = [messages.down(Down.WELCOME, welcome)]
    if plan.id not in (report.plan, report.refused):
        replies.append(messages.down(Down.PLAN, plan.data))
    return replies


def _log_usage(tx: Transaction, device: Device, report: DeviceStatus) -> None:
    """Add what the agent has used since its previous status to the ledger.

    A status holds totals for the agent's whole run, so nothing is missed if one is lost."""
    if report.is_shared(now_ms()):
        return
    before = device.report if device.report.run == report.run else DeviceStatus()
    if report.s > before.s:
        usage = ledger.Usage(
            seconds=report.s - before.s,
            cpu_s=max(report.cpu_s - before.cpu_s, 0),
            bytes=max(report.bytes - before.bytes, 0),
            watts=report.watts,
        )
        ledger.add_usage(tx, device.id, usage, report.battery)


def _log_problems(tx: Transaction, device: Device, report: DeviceStatus) -> None:
    if report.refused and report.refused != device.report.refused:
        detail = f"{report.refused}: {report.why}"
        audit.record(tx, "plan refused", detail, device.wearer, "device")
    if (dropped := report.dropped - device.report.dropped) > 0:
        detail = f"{dropped} from a full spool"
        audit.record(tx, "windows dropped", detail, device.wearer, "device")
