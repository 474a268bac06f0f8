"""The web application."""

from fastapi import FastAPI, Response
from fastapi.responses import JSONResponse

from wearsplit_cloud.serving.worker import Worker
from wearsplit_cloud.store.database import Database


def create_app(database: Database, worker: Worker, *, local: bool) -> FastAPI:
    app = FastAPI(title="wearsplit", docs_url=None, redoc_url=None, openapi_url=None)

    @app.get("/healthz")
    def health() -> JSONResponse:
        problem = "no database" if worker.trouble else "" if worker.link.up else "no broker"
        return JSONResponse({"status": problem or "ok"}, 503 if problem else 200)

    @app.get("/metrics")
    def metrics() -> Response:
        return Response(worker.metrics.text(), media_type="text/plain; version=0.0.4")

    return app
