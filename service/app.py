"""The FastAPI application, and the server that runs it."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import cache, partial
from types import FrameType

import uvicorn
from fastapi import FastAPI
from fastapi.staticfiles import StaticFiles
from fastapi_offline import FastAPIOffline

from estimation.method import VERSION
from service.context import Parts
from service.gate import Gate
from service.listening import check_exposure, free_port
from service.openapi import document
from service.problems import handle_errors
from service.routes import account, datasets, jobs, previews, quotes, results, status, web
from workers.settings import Settings
from workers.store.connection import Connection
from workers.store.privileges import check_privileges


def create_app(settings: Settings) -> FastAPI:
    parts = Parts.build(settings)

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        await parts.parsers.start()
        listener = asyncio.create_task(parts.waiting.listen())
        yield
        listener.cancel()
        await parts.parsers.close()

    app: FastAPI = FastAPIOffline(
        title="bidlens",
        version=VERSION,
        description="Upload bids, submit a job, poll it, and read its result.",
        redoc_url=None,
        swagger_ui_parameters={"validatorUrl": None},
        generate_unique_id_function=lambda route: route.name,
        lifespan=lifespan,
    )
    app.state.parts = parts
    for routes in (datasets, jobs, previews, quotes, results, account, status, web):
        app.include_router(routes.router)
    app.mount("/static", StaticFiles(directory=web.FOLDER / "static"))
    handle_errors(app)
    app.add_middleware(Gate, settings=settings, metrics=parts.metrics)
    app.openapi = cache(partial(document, app))  # type: ignore[method-assign]
    return app


def run_api(settings: Settings, host: str, port: int) -> None:
    """Serve until asked to stop; then answer long polls and let other requests finish."""
    check_exposure(settings, host)
    port = free_port(host, port)
    check_privileges(Connection(settings))
    app = create_app(settings)

    class Server(uvicorn.Server):
        def handle_exit(self, sig: int, frame: FrameType | None) -> None:
            app.state.parts.waiting.closing = True
            super().handle_exit(sig, frame)

    config = uvicorn.Config(
        app,
        host=host,
        port=port,
        log_config=None,
        access_log=False,
        server_header=False,
        timeout_keep_alive=65,
        timeout_graceful_shutdown=max(int(settings.shutdown_seconds), 2),
    )
    Server(config).run()
