"""The web application."""

from collections.abc import Callable

from fastapi import FastAPI
from fastapi.responses import JSONResponse

from wearsplit_cloud.store.database import Database


def create_app(database: Database, trouble: Callable[[], str]) -> FastAPI:
    """`trouble` says why the service cannot take in data, if it cannot."""
    app = FastAPI(title="wearsplit", docs_url=None, redoc_url=None, openapi_url=None)

    @app.get("/healthz")
    def health() -> JSONResponse:
        problem = trouble()
        return JSONResponse({"status": problem or "ok"}, 503 if problem else 200)

    return app
