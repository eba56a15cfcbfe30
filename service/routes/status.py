"""The catalog, health and metrics."""

from fastapi import APIRouter, Response
from prometheus_client import CONTENT_TYPE_LATEST

from estimation.catalog import METHODS
from estimation.method import VERSION
from service.context import Service, only_parameters
from service.problems import documented
from service.schemas import Health, MethodInfo
from service.views import method_info
from workers.store.errors import UnavailableError

router = APIRouter(tags=["service"])


@router.get("/v1/methods", responses=documented(422), dependencies=[only_parameters()])
def list_methods() -> list[MethodInfo]:
    """Every method, with its assumptions and the JSON Schema of its options."""
    return [method_info(method) for method in METHODS.values()]


@router.get("/healthz")
async def health(parts: Service) -> Health:
    """The API is alive."""
    return Health(status="alive", version=VERSION, needs_key=bool(parts.settings.api_keys))


@router.get("/readyz", responses=documented(503))
def readiness(parts: Service) -> Health:
    """Redis answers and a worker is up. A full store is ready, since deleting is what cures it."""
    full = parts.store.room.shortage()
    if not (full or parts.store.fleet.processes()):
        raise UnavailableError("no_worker", "No worker is up. Start one with `bidlens worker`.")
    return Health(
        status="ready",
        version=VERSION,
        needs_key=bool(parts.settings.api_keys),
        full=full.code if full else None,
    )


@router.get("/metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}})
def metrics(parts: Service) -> Response:
    """Prometheus metrics. Where the service has keys, this needs one."""
    return Response(parts.metrics.render(), media_type=CONTENT_TYPE_LATEST)
