import csv
from datetime import date, timedelta
from urllib.parse import urlencode

import pytest

from support.house import EIGHT, House
from support.inboxes import http_inbox
from support.routines import FIRST
from support.visitors import PASSWORD, add_person
from wearsplit_cloud.alerts import lifecycle
from wearsplit_cloud.domain import WARNING, ChannelPreferences, Finding
from wearsplit_cloud.notify.allowlist import ALLOWLIST, Allowlist
from wearsplit_cloud.store import accounts, channels
from wearsplit_cloud.web.app import ROUTERS

SPAN = {"start": "2026-01-05T08:00:00Z", "end": "2026-01-05T08:10:00Z", "label": "tea"}
HOURS = {"start": "22:00", "end": "07:00"}
EVERYONE = {"ann", "daughter", "carer", "doctor", "statistician", "admin", "stranger", "bob"}
SEE = {"ann", "daughter", "carer", "doctor"}
ACT = {"ann", "daughter", "carer"}
# Every route but the public ones: who may use it, and a valid request.
ROUTES = {
    "GET /": (EVERYONE, {}),
    "GET /account": (EVERYONE, {}),
    "POST /account/tokens": (EVERYONE, {"label": "x"}),
    "POST /account/tokens/{token}/revoke": (EVERYONE, {}),
    "POST /sign-out": (EVERYONE, {}),
    "GET /wearers/{wearer}/day": (SEE, {}),
    "GET /wearers/{wearer}/watch": (SEE, {}),
    "GET /wearers/{wearer}/alerts": (SEE, {}),
    "GET /wearers/{wearer}/trends": (SEE | {"statistician"}, {}),
    "GET /wearers/{wearer}/trends.csv": (SEE | {"statistician"}, {}),
    "POST /wearers/{wearer}/labels": (
        ACT,
        {"on": FIRST, "start": "08:00", "end": "08:10", "label": "tea"},
    ),
    "POST /wearers/{wearer}/alerts/{alert}/acknowledge": (ACT, {}),
    "POST /wearers/{wearer}/reminders": ({"ann", "carer"}, {"by_eating": "13:00"}),
    "POST /wearers/{wearer}/falls": ({"ann", "carer"}, {"on": "yes"}),
    "POST /wearers/{wearer}/wear": ({"ann", "carer"}, {"minutes": "120"}),
    "GET /wearers/{wearer}/sharing": ({"ann", "admin"}, {}),
    "POST /wearers/{wearer}/consent": (
        {"ann"},
        {"person": "carer", "scope": "everything", "basis": "x"},
    ),
    "POST /wearers/{wearer}/home-assistant": ({"ann"}, {"share": "yes", "basis": "x"}),
    "POST /wearers/{wearer}/webhook": ({"ann"}, {"share": "yes", "basis": "x"}),
    "POST /wearers/{wearer}/tell-first": ({"ann", "admin"}, {"person": "carer"}),
    "POST /wearers/{wearer}/no-movement": ({"ann", "carer"}, {"minutes": "180"}),
    "POST /wearers/{wearer}/alerts/{alert}/close": (ACT, {"outcome": "fine"}),
    "POST /wearers/{wearer}/call": ({"ann"}, {}),
    "GET /wearers/{wearer}/safety": (SEE, {}),
    "POST /wearers/{wearer}/pause": (ACT, {"until": date.today() + timedelta(9), "reason": "x"}),
    "POST /wearers/{wearer}/resume": (ACT, {}),
    "POST /wearers/{wearer}/night": ({"ann", "carer"}, HOURS),
    "POST /wearers/{wearer}/walks": ({"ann", "carer"}, {"walks": "yes"}),
    "POST /wearers/{wearer}/hours": ({"ann", "carer"}, HOURS | {"reason": "off", "day_0": "on"}),
    "POST /wearers/{wearer}/hours/remove": ({"ann", "carer"}, {"hours": "x"}),
    "POST /wearers/{wearer}/hours/confirm": ({"ann", "carer"}, {}),
    "POST /wearers/{wearer}/suggestions": ({"ann", "carer"}, {"key": "x"}),
    "GET /wearers/{wearer}/stop-sharing": ({"ann", "admin"}, {}),
    # Of the others, only the daughter has consent for the contact card.
    "POST /wearers/{wearer}/contact-card-consent": (
        {"ann"},
        {"person": "daughter", "share": "yes", "basis": "x"},
    ),
    "GET /wearers/{wearer}/contact-card.json": ({"ann", "daughter"}, {}),
    "POST /wearers/{wearer}/contact-card": ({"ann"}, {"phone": "123"}),
    "POST /wearers/{wearer}/settings/contact-card": ({"ann", "admin"}, {"phone": "123"}),
    "POST /account/channels": (EVERYONE, {"url": "json://{server}/x"}),
    "POST /account/channels/{channel}": ({"carer"}, {"timezone": "UTC", "urgent": "on"}),
    "POST /account/channels/{channel}/test": ({"carer"}, {}),
    "POST /account/channels/{channel}/remove": ({"carer"}, {}),
    "GET /account/phone": (EVERYONE, {}),
    "GET /account/phone/ntfy": (EVERYONE, {}),
    "POST /account/phone/ntfy": (EVERYONE, {"topic": "x"}),
    "POST /account/phone/mail": (EVERYONE, {"address": "x"}),
    "GET /account/phone/{channel}": ({"carer"}, {}),
    "POST /account/phone/{channel}/test": ({"carer"}, {}),
    "POST /account/phone/{channel}/answer": ({"carer"}, {"arrived": "no"}),
    "GET /notifications/services": ({"admin"}, {}),
    "POST /notifications/ntfy": ({"admin"}, {"ntfy_server": "http://{server}"}),
    "POST /notifications/mail": ({"admin"}, {}),
    "POST /account/password": (EVERYONE, {"old": PASSWORD, "password": PASSWORD}),
    "GET /wearers/{wearer}/report": (SEE | {"statistician"}, {}),
    "GET /wearers/{wearer}/export.csv": (SEE, {}),
    "GET /wearers/{wearer}/correct": (ACT, {}),
    "POST /wearers/{wearer}/labels/{correction}/undo": (ACT, {}),
    "GET /wearers/{wearer}/teach": (ACT, {}),
    "POST /wearers/{wearer}/teach/start": (ACT, {"label": "walking"}),
    "POST /wearers/{wearer}/teach/stop": (ACT, {"cancel": "yes"}),
    "POST /wearers/{wearer}/notes": (SEE, {"on": FIRST, "text": "x"}),
    "POST /wearers/{wearer}/alerts/{alert}/notes": (SEE, {"text": "x"}),
    "POST /wearers/{wearer}/notes/{note}/remove": (SEE, {}),
    "GET /wearers/{wearer}/needs": (SEE, {}),
    "POST /wearers/{wearer}/needs": (
        {"carer", "doctor"},
        {"item": "feeding", "level": "independent", "reason": "x"},
    ),
    "GET /wearers/{wearer}/settings": ({"ann", "admin"}, {}),
    "POST /wearers/{wearer}/settings": ({"ann", "admin"}, {"name": "Ann", "timezone": "UTC"}),
    "POST /wearers/{wearer}/device-file": ({"ann", "admin"}, {}),
    "POST /wearers/{wearer}/erase": ({"ann", "admin"}, {"name": "not confirmed"}),
    "POST /wearers/{wearer}/retraining": ({"ann"}, {"share": "yes", "basis": "x"}),
    "POST /wearers/{wearer}/decline-request": ({"ann", "admin"}, {"person": "stranger"}),
    "GET /account/security": (EVERYONE, {}),
    "POST /account/security/turn-on": (EVERYONE, {}),
    "POST /account/security/start": (EVERYONE, {"password": PASSWORD}),
    "POST /account/security/recovery-codes": (EVERYONE, {"password": PASSWORD}),
    "POST /account/security/turn-off": (EVERYONE, {"password": PASSWORD}),
    "POST /people/reset-second-factor": ({"admin"}, {"name": "stranger"}),
    "GET /people/wearers": ({"admin"}, {}),
    "POST /people/wearers": ({"admin"}, {"person": "stranger", "scope": "everything"}),
    "GET /visits": (EVERYONE, {}),
    "POST /visits/feed": (EVERYONE, {}),
    "GET /setup": ({"admin"}, {}),
    "POST /setup": ({"admin"}, {"name": "Cy", "timezone": "UTC", "agreed": "themselves"}),
    "POST /people/role": ({"admin"}, {"name": "stranger", "new_role": "carer"}),
    "GET /notifications": ({"admin"}, {}),
    "POST /notifications": ({"admin"}, {"kind_JSON": "on", "servers": "{server}"}),
    "GET /costs": ({"admin"}, {}),
    "GET /people": ({"admin"}, {}),
    "POST /people": ({"admin"}, {"name": "new", "role": "family"}),
    "POST /people/remove": ({"admin"}, {"name": "spare"}),
    "POST /people/data-loss-seen": ({"admin"}, {}),
    "GET /metrics": ({"admin"}, {}),
    "GET /api/v1/wearers": (EVERYONE, {}),
    "GET /api/v1/wearers/{wearer}/days/{day}": (SEE, {}),
    "GET /api/v1/wearers/{wearer}/trends": (SEE | {"statistician"}, {}),
    "GET /api/v1/wearers/{wearer}/alerts": (SEE, {}),
    "POST /api/v1/wearers/{wearer}/labels": (ACT, SPAN),
    "POST /api/v1/wearers/{wearer}/alerts/{alert}/acknowledge": (ACT, {}),
    "POST /api/v1/wearers/{wearer}/alerts/{alert}/close": (ACT, {"outcome": "fine"}),
    "GET /api/v1/costs": ({"admin"}, {}),
    "GET /api/v1/models": ({"admin"}, {}),
}
# These get past the check of who asks, and are then refused so that the crowd stays as it is.
REFUSED_ON_MERIT = {
    "POST /wearers/{wearer}/erase",
    "POST /account/security/recovery-codes",
    "POST /account/security/turn-off",
    "POST /people/reset-second-factor",
    "POST /people/wearers",
    "POST /account/phone/ntfy",
    "POST /account/phone/mail",
    "POST /notifications/mail",
}
PUBLIC = {
    "GET /healthz",
    "GET /calendar/{feed}.ics",
    "GET /openapi.json",
    "HEAD /openapi.json",
    "GET /sign-in",
    "POST /sign-in",
    "GET /welcome/{invitation}",
    "POST /welcome/{invitation}",
    "GET /sign-in/code",
    "POST /sign-in/code",
    "GET /forgot-password",
    "POST /forgot-password",
    "GET /reset-password/{link}",
    "POST /reset-password/{link}",
    "GET /demo/{invitation}",
    "GET /take/{token}",
    "POST /take/{token}",
}


@pytest.fixture(scope="module")
def crowd(tmp_path_factory, model):
    house = House(tmp_path_factory.mktemp("crowd"), model)
    ann = house.ann
    add_person(house.backend.database, "spare", "family")
    with house.backend.database.write() as tx:
        lifecycle.apply_finding(
            tx, house.backend.wearer("Ann"), Finding("not_up", "1", WARNING, "Not up."), EIGHT
        )
    people = {
        "ann": ("wearer", {"own": ann}),
        "bob": ("wearer", {"own": house.backend.enrol("Bob")}),
        "daughter": ("family", {"sees": ann}),
        "carer": ("carer", {"sees": ann}),
        "doctor": ("clinician", {"sees": ann}),
        "statistician": ("clinician", {"sees": ann, "scope": "summaries"}),
        "admin": ("administrator", {}),
        "stranger": ("carer", {}),
    }
    visitors = {
        name: house.visitor(name, role, **options) for name, (role, options) in people.items()
    }
    visitors["ann"].post(f"{house.path}/contact-card-consent", person="daughter", share="yes")
    return house, visitors


@pytest.fixture(scope="module")
def inbox():
    with http_inbox() as running:
        yield running


def test_a_channel_is_added_tested_and_never_shown_again(house, inbox):
    admin, url = house.visitor("admin", "administrator"), f"json://{inbox.server}/SECRET"
    assert "only these kinds" in admin.post("/account/channels", url=url).text
    admin.post("/notifications", kind_JSON="on", servers=f"ntfy.sh\r\n{inbox.server}")
    admin.post("/account/channels", url=url)
    admin.post("/account/channels/1", timezone="Europe/Paris", urgent="on", daily_at="09:00")
    admin.post("/account/channels/1/test")
    page = admin.get("/account").text
    assert (inbox.requests[-1].path, "Sent." in page, 'value="09:00"' in page) == (
        "/SECRET",
        True,
        True,
    )
    assert "SECRET" not in page + admin.get("/people").text
    assert "ten seconds" in admin.post("/account/channels/1/test").text
    for bad in ({"timezone": "Mars"}, {"timezone": "UTC", "quiet_from": "22:00"}):
        assert admin.post("/account/channels/1", **bad).status_code == 400


def test_the_table_of_routes_is_complete(house):
    routes = [
        route
        for router in (house.app, *ROUTERS)
        for route in router.routes
        if getattr(route, "methods", None)
    ]
    assert {f"{method} {route.path}" for route in routes for method in route.methods} == set(
        ROUTES
    ) | PUBLIC


@pytest.mark.parametrize("route", ROUTES)
def test_each_route_serves_only_the_right_role_with_consent(crowd, inbox, route):
    (house, people), (allowed, fields) = crowd, ROUTES[route]
    fields = {name: str(value).format(server=inbox.server) for name, value in fields.items()}
    ids = {"wearer": house.ann, "day": FIRST, "alert": 1}
    ids |= dict.fromkeys(("token", "correction", "note"), 10**6)
    with house.backend.database.write() as tx:
        ALLOWLIST.put(tx, Allowlist(kinds=["JSON"], servers=[inbox.server]))
        if "{channel}" in route:
            carer, url = accounts.find(tx, "carer"), f"json://{inbox.server}/x"
            ids["channel"] = channels.add(tx, carer, "x", url, ChannelPreferences()).id
    method, path = route.format(**ids).split()

    def ask(visitor):
        return (
            visitor.get(f"{path}?first={FIRST}&last={FIRST}&person=stranger")
            if method == "GET"
            else visitor.post(path, **fields)
        )

    anonymous = ask(house.visitor())
    assert anonymous.status_code == 401 or anonymous.headers["Location"] == "/sign-in"
    for name, visitor in people.items():
        answer = ask(visitor)
        if route == "POST /sign-out":
            assert visitor.get("/account").headers["Location"] == "/sign-in"
            visitor.post("/sign-in", name=name, password=PASSWORD)
        else:
            served = (400,) if route in REFUSED_ON_MERIT else (200, 204, 303)
            assert answer.status_code in (served if name in allowed else (403,)), name
            assert answer.headers.get("Location") != "/sign-in"
        if route == "POST /account/password":
            visitor.make_token()


def test_the_schema_describes_every_answer_of_the_api_and_no_page(house):
    paths = house.visitor().get("/openapi.json").json()["paths"]
    described = {f"{verb.upper()} {path}": it for path in paths for verb, it in paths[path].items()}
    assert set(described) == {route for route in ROUTES if "/api/" in route}
    for route, operation in described.items():
        if route.startswith("GET"):
            assert "$ref" in operation["responses"]["200"]["content"]["application/json"]["schema"]


def test_a_summary_holds_no_time_of_day(crowd):
    house, people = crowd
    path = f"/api/v1/wearers/{house.ann}/trends?first={FIRST}&last={FIRST}"
    (day,) = people["statistician"].get(path).json()["days"]
    assert day["habits"]["walking"].keys() == {"observable", "needs_examples", "count", "seconds"}


def test_without_consent_the_first_page_tells_nothing_of_a_life(crowd):
    _, people = crowd
    seen = {
        name: people[name].get("/api/v1/wearers").json()["wearers"]
        for name in ("stranger", "admin", "statistician", "carer")
    }
    assert seen["stranger"] == []
    assert ["activity" in seen[name][0] for name in ("admin", "statistician", "carer")] == [
        False,
        False,
        True,
    ]


def test_an_administrator_records_consent_only_with_a_basis_and_it_is_audited(house):
    admin, path = house.visitor("admin", "administrator"), f"/wearers/{house.ann}"
    assert admin.post(f"{path}/consent", person="admin", scope="everything").status_code == 400
    admin.post(f"{path}/consent", person="admin", scope="everything", basis="she said so")
    assert admin.get(f"{path}/day").status_code == 200
    admin.post(f"{path}/consent", person="admin")
    assert admin.get(f"{path}/day").status_code == 403
    actions = [
        row.action
        for row in house.backend.query("SELECT * FROM events ORDER BY id")
        if row.wearer == house.ann
    ]
    assert actions == ["enrolled", "consent given", "viewed", "consent revoked", "refused"]


def test_a_correction_changes_the_day_and_is_kept_for_teaching(house):
    ann, path = house.visitor("ann", "wearer", own=house.ann), f"/api/v1/wearers/{house.ann}"
    assert ann.post(f"{path}/labels", **SPAN).status_code == 204
    day = ann.get(f"{path}/days/{FIRST}").json()
    assert [(each["start"][11:16], each["activity"]) for each in day["timeline"]] == [
        ("00:00", "missing"),
        ("08:00", "tea"),
        ("08:10", "walking"),
        ("08:30", "missing"),
    ]
    assert [(row.label, row.author) for row in house.backend.query("SELECT * FROM labels")] == [
        ("tea", "ann")
    ]
    for bad in (
        {"end": SPAN["start"]},
        {"start": "2026-01-05T08:00"},
        {"label": ""},
        {"start": "2150-01-01T00:00Z"},
    ):
        assert "error" in ann.post(f"{path}/labels", **SPAN | bad).json()
    assert ann.get(f"{path}/trends?first=2020-01-01&last=2026-01-01").status_code == 400


@pytest.mark.parametrize("text", ["<script>alert(1)</script>", "=1+1"])
def test_names_and_labels_stay_text(tmp_path, model, text):
    house = House(tmp_path, model, name=text)
    admin, path = house.visitor(text, "administrator", sees=house.ann), f"/wearers/{house.ann}"
    admin.post(f"/api/v1{path}/labels", **SPAN | {"label": text})
    admin.post(f"{path}/pause", until=date.today() + timedelta(9), reason=text)
    admin.post(f"{path}/contact-card-consent", person=text, share="yes", basis=text)
    admin.post(f"{path}/contact-card", address=text, key_holder=text, notes=text)
    for page in (
        "/",
        "/people",
        "/account",
        f"/setup?wearer={house.ann}",
        f"{path}/correct?at={EIGHT}",
        f"{path}/stop-sharing?{urlencode({'person': text})}",
        *(f"{path}/{leaf}?on={FIRST}" for leaf in ("day", "watch", "trends", "alerts", "sharing")),
        *(f"{path}/{leaf}" for leaf in ("teach", "needs", "report", "settings", "safety")),
    ):
        html = admin.get(page).text
        assert "<script>alert" not in html
        assert text.replace("<", "&lt;").replace(">", "&gt;") in html
    cells = [
        cell
        for row in csv.reader(admin.get(f"{path}/trends.csv?on={FIRST}").text.splitlines())
        for cell in row
    ]
    assert not any(cell.startswith("=") for cell in cells)
    assert sum(text in cell for cell in cells) == 1 + 7


def test_a_form_needs_its_csrf_token_and_the_api_takes_no_cookie(house):
    ann = house.visitor("ann", "wearer", own=house.ann)
    assert (
        ann.client.post("/account/tokens", data={"label": "x", "csrf": "guess"}).status_code == 403
    )
    assert ann.client.post(f"/api/v1/wearers/{house.ann}/labels", json=SPAN).status_code == 401
    assert ann.post("/account/tokens", label="x" * 20_000).status_code == 413
    cookie = ann.post("/sign-in", name="ann", password=PASSWORD).headers["Set-Cookie"].lower()
    assert all(flag in cookie for flag in ("httponly", "secure", "samesite=lax"))


def test_guessing_is_stopped_even_when_the_guess_is_right(house):
    house.visitor("ann", "wearer", own=house.ann)
    guesser = house.visitor()
    assert [
        guesser.post("/sign-in", name="Ann", password=word).status_code
        for word in (*"abcde", PASSWORD)
    ] == [401] * 5 + [429]


def test_an_invitation_works_once_and_a_new_password_ends_old_sessions_and_tokens(house):
    before = house.visitor("ann", "wearer", own=house.ann)
    link, after = f"/welcome/{add_person(house.backend.database, 'ann', None)}", house.visitor()
    assert [
        after.post(link, password=word).status_code
        for word in ("short", "a new long phrase", "a third long phrase")
    ] == [400, 303, 403]
    assert (
        before.get("/").status_code,
        before.get("/api/v1/wearers").status_code,
        after.get("/").status_code,
    ) == (303, 401, 200)
