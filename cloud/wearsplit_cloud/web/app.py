"""This module builds the web application: its routes, error responses and security headers."""

import secrets
from collections.abc import Awaitable, Callable
from pathlib import Path

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse, RedirectResponse
from fastapi.staticfiles import StaticFiles
from starlette.exceptions import HTTPException
from starlette.middleware.sessions import SessionMiddleware

from wearsplit_cloud.days.phrases import sentence
from wearsplit_cloud.errors import DatabaseError
from wearsplit_cloud.store import accounts
from wearsplit_cloud.store.settings import Setting
from wearsplit_cloud.web import api
from wearsplit_cloud.web.auth import Anyone, Site, administrator, is_api, path_of, signed_in
from wearsplit_cloud.web.pages import (
    access,
    account,
    admin,
    alerts,
    caseload,
    contact,
    correct,
    day,
    demo_link,
    needs,
    new_password,
    notes,
    now,
    phone,
    phone_services,
    safety,
    security,
    setup,
    sharing,
    take,
    teach,
    visits,
    wearer,
    weeks,
)
from wearsplit_cloud.web.render import page
from wearsplit_shared import __version__
from wearsplit_shared.errors import WearsplitError

MAX_BODY_BYTES = 16_384
_OF_THE_SITE = (
    api,
    now,
    visits,
    access,
    new_password,
    take,
    demo_link,
    account,
    phone,
    phone_services,
    security,
    admin,
    caseload,
    setup,
)
_OF_A_WEARER = (day, weeks, alerts, safety, contact, needs, correct, teach, notes, sharing, wearer)
ROUTERS = [each.router for each in (*_OF_THE_SITE, *_OF_A_WEARER)]
_COOKIE_KEY = Setting("cookie key", str)
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; frame-ancestors 'none'; form-action 'self'; base-uri 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
}


def _problem(request: Request, status: int, text: str) -> Response:
    if is_api(request):
        return JSONResponse(
            {"error": text}, status, {"WWW-Authenticate": "Bearer"} if status == 401 else {}
        )
    if status == 401:
        if request.method == "GET":  # a link in a message should lead to its page after all
            request.session["wanted"] = path_of(request)[:301]
        return RedirectResponse("/sign-in", 303)
    return page("problem", None, status, problem=text)


def _explain(request: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        return _problem(request, error.status_code, error.detail)
    if isinstance(error, RequestValidationError):
        first = error.errors()[0]
        return _problem(request, 400, f"{first['loc'][-1]}: {first['msg']}")
    if isinstance(error, DatabaseError):
        return _problem(request, 503, "The database is not answering. Try again shortly.")
    return _problem(request, 400, sentence(str(error)))


async def _guard(request: Request, proceed: Callable[[Request], Awaitable[Response]]) -> Response:
    length = request.headers.get("Content-Length", "0")
    if "Transfer-Encoding" in request.headers or not (
        length.isdecimal() and int(length[:12]) <= MAX_BODY_BYTES
    ):
        response = _problem(
            request, 413, f"A request needs a length, of at most {MAX_BODY_BYTES} bytes."
        )
    else:
        response = await proceed(request)
    response.headers.update(_HEADERS)
    response.headers["Cache-Control"] = (
        "no-cache" if request.url.path.startswith("/static/") else "no-store"
    )
    return response


def create_app(site: Site, *, local: bool) -> FastAPI:
    """Build the application. `local` says that it listens only on loopback, without HTTPS."""
    app = FastAPI(title="wearsplit", version=__version__, docs_url=None, redoc_url=None)
    app.state.site = site
    with site.database.write() as tx:
        key = _COOKIE_KEY.put_if_unset(tx, secrets.token_hex(32))
    app.add_middleware(
        SessionMiddleware,
        secret_key=key,
        session_cookie="wearsplit",
        max_age=accounts.LIFE_MS[accounts.SESSION] // 1000,
        https_only=not local,
    )
    app.middleware("http")(_guard)
    for kind in (HTTPException, RequestValidationError, DatabaseError, WearsplitError):
        app.add_exception_handler(kind, _explain)
    app.mount("/static", StaticFiles(directory=Path(__file__).with_name("static")))
    for router in ROUTERS:
        app.include_router(router, include_in_schema=router is api.router)

    @app.get("/healthz", include_in_schema=False)
    def health() -> JSONResponse:
        problem = site.problem()
        return JSONResponse({"status": problem or "ok"}, 503 if problem else 200)

    @app.get("/metrics", include_in_schema=False)
    def metrics(visitor: Anyone) -> Response:
        if not local or "X-Forwarded-For" in visitor.request.headers:
            administrator(signed_in(visitor))
        return Response(site.metrics(), media_type="text/plain; version=0.0.4")

    return app
