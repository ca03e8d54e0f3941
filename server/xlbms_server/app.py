"""The web application."""

from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from importlib.resources import files

from fastapi import APIRouter, FastAPI, Request, Response, Security
from fastapi.exceptions import RequestValidationError
from fastapi.security import HTTPBearer
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from xlbms.service.protocol import ok, refusal
from xlbms.version import __version__
from xlbms_server.calculators import Calculators
from xlbms_server.config import Config
from xlbms_server.guard import Guard, log, response
from xlbms_server.jobs import Jobs, RefusedError
from xlbms_server.routes import fits, schemas
from xlbms_server.routes.background import Background
from xlbms_server.routes.bodies import Bodies
from xlbms_server.routes.calculations import calculation_routes
from xlbms_server.routes.tariffs import tariff_routes
from xlbms_server.store.records import STORE_ERRORS, cause_of, lack_of_room
from xlbms_server.tokens import Tokens
from xlbms_server.worker import working

_MEDIA_TYPES = {"html": "text/html", "js": "text/javascript", "css": "text/css"}


def create_app(config: Config, tokens: Tokens) -> FastAPI:
    jobs, calculators, bodies = Jobs(config), Calculators(config), Bodies(3 * config.max_body)
    jobs.adopt(tokens.owners())

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        with working(jobs, tokens), calculators:
            yield

    # FastAPI's own documentation pages would load scripts from elsewhere.
    app = FastAPI(
        title="xlbms", version=__version__, lifespan=lifespan, docs_url=None, redoc_url=None, redirect_slashes=False
    )
    app.add_middleware(Guard, config=config, tokens=tokens)
    for kind in (HTTPException, RequestValidationError, ClientDisconnect, RefusedError, *STORE_ERRORS):
        app.add_exception_handler(kind, _refuse)

    @app.get("/healthz", **schemas.described("Whether the server answers formulas", schemas.HEALTH))
    async def health() -> Response:
        return response(ok({"status": "ready"}))

    @app.get("/readyz", **schemas.described("Whether a fit would start: a store, room and a worker", schemas.HEALTH))
    def readiness() -> Response:
        return response(refusal(503, trouble) if (trouble := jobs.trouble()) else ok({"status": "ready"}))

    # The guard checks the token. This only describes it.
    router = APIRouter(
        prefix="/v1", dependencies=[Security(HTTPBearer(auto_error=False))], default_response_class=Response
    )
    calculation_routes(router, config, calculators, bodies)
    fits.submission_routes(router, jobs, calculators, bodies)
    background = Background(calculators)
    background.add_routes(router)
    fits.fit_routes(router, jobs, background)
    fits.design_routes(router, jobs, calculators, bodies, background)
    tariff_routes(router, jobs, calculators, bodies)
    app.include_router(router)
    for file in files("xlbms_server").joinpath("page").iterdir():
        if media_type := _MEDIA_TYPES.get(file.name.rpartition(".")[2]):
            path = "/" if file.name == "index.html" else f"/{file.name}"
            app.get(path, include_in_schema=False)(_static(file.read_bytes(), media_type))
    return app


def _static(content: bytes, media_type: str) -> Callable[[], Response]:
    return lambda: Response(content, media_type=media_type)


async def _refuse(request: Request, error: Exception) -> Response:
    """Every refusal has the same shape."""
    if isinstance(error, HTTPException):
        return response(refusal(error.status_code, error.detail), dict(error.headers or {}))
    if isinstance(error, RefusedError):
        return response(refusal(error.status, str(error)))
    if isinstance(error, STORE_ERRORS):
        log.error("%s (%s)", cause_of(error), type(error).__name__)
        return response(refusal(507 if lack_of_room(error) else 503, cause_of(error)))
    return response(refusal(422, "The request cannot be read. /openapi.json describes the routes."))
