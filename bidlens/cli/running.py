"""Commands that run the service."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bidlens.cli.terminal import fail, progress_bar, say, show_findings

if TYPE_CHECKING:
    from workers.settings import Settings

Host = Annotated[str, typer.Option(help="The address to listen on.")]
Port = Annotated[int, typer.Option(min=0, max=65_535, help="The port to listen on.")]
DataDir = Annotated[Path, typer.Option(help="Where the embedded store keeps its files.")]
Workers = Annotated[
    int | None,
    typer.Option(
        min=1, max=256, help="Jobs to run at once; by default one for each core, up to 4."
    ),
]


def serve(
    host: Host = "127.0.0.1",
    port: Port = 8000,
    data_dir: DataDir = Path("bidlens-data"),
    workers: Workers = None,
    example: Annotated[
        bool, typer.Option("--example", help="Also run the timber example and print its findings.")
    ] = False,
) -> None:
    """Run the API, a worker and an embedded Redis server (or the one at BIDLENS_REDIS_URL)."""
    from bidlens import launcher

    os.environ.setdefault("BIDLENS_LOG_LEVEL", "warning")
    settings = _settings()

    def when_ready(address: str) -> None:
        url = address + settings.root_path
        say(f"bidlens is ready at {url} (Ctrl-C stops it). The API reference is at /docs.")
        if example:
            _run_example(url, settings)

    try:
        launcher.serve(
            settings,
            host=host,
            port=port,
            data_dir=data_dir,
            processes=_processes(workers),
            when_ready=when_ready,
        )
    except OSError as error:
        fail(error)


def api(host: Host = "127.0.0.1", port: Port = 8000) -> None:
    """Run the API alone, with the Redis at BIDLENS_REDIS_URL."""
    from service.app import run_api

    try:
        run_api(_settings(), host, port)
    except OSError as error:
        fail(error)


def worker(workers: Workers = None) -> None:
    """Run a worker alone, with the Redis at BIDLENS_REDIS_URL."""
    from workers.worker import run_worker

    try:
        run_worker(_settings(), _processes(workers))
    except OSError as error:
        fail(error)


def copy_store(data_dir: DataDir = Path("bidlens-data")) -> None:
    """Copy the embedded store into the Redis at BIDLENS_REDIS_URL. Stop `serve` first."""
    from bidlens import copying

    try:
        copied = copying.copy_store(_settings(), data_dir)
    except OSError as error:
        fail(error)
    say(f"Copied {copied['dataset']:,} datasets and {copied['job']:,} jobs from {data_dir}.")


def _settings() -> "Settings":
    from pydantic import ValidationError

    from workers.logs import configure_logs
    from workers.settings import Settings

    try:
        settings = Settings()
    except ValidationError as error:
        faults = [(str(item["loc"][0]).upper(), item["msg"]) for item in error.errors()]
        fail(" ".join(f"BIDLENS_{n}: {why.removeprefix('Value error, ')}." for n, why in faults))
    configure_logs(settings.log_level)
    return settings


def _processes(asked: int | None) -> int:
    return asked or min(os.cpu_count() or 1, 4)


def _run_example(url: str, settings: "Settings") -> None:
    from bidlens.client import Client, ServiceError
    from estimation.example import EXAMPLE_METHOD, EXAMPLE_OPTIONS, example_path

    say(
        "Sending the example: US Forest Service timber sales of 1987 and 1988. An unsold average "
        f"tract is taken to be worth {EXAMPLE_OPTIONS['seller_value']:,} to the seller."
    )
    try:
        with (
            Client(url, api_key=next(iter(settings.api_keys), None)) as client,
            progress_bar() as bar,
        ):
            result = client.estimate(
                example_path(), EXAMPLE_METHOD, progress=bar, **EXAMPLE_OPTIONS
            )
    except ServiceError as error:
        say(f"The example failed: {error}")
        return
    print()
    show_findings(result)
    page = f"/#{result.job_id}" if settings.api_keys else f"/v1/jobs/{result.job_id}/report"
    print(f"\nReport: {url}{page}", flush=True)
