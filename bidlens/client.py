"""The Python client."""

import io
import os
import time
import uuid
from collections.abc import Iterator, Mapping
from functools import partial
from html import escape
from typing import Any, Self
from urllib.parse import quote

import httpx
import polars as pl
from pydantic_core import to_json

from estimation.data.dataset import to_parquet
from estimation.data.description import Description
from estimation.data.reader import as_files, as_frame
from estimation.progress import Report
from estimation.quotes.frames import quotes_in_batches
from estimation.quotes.request import Quotes
from estimation.result import ResultHead
from estimation.suggestions import Suggestion

_RETRIED = {502, 503, 504}


class ServiceError(Exception):
    """The service refused a request, could not be reached, or could not finish a job."""

    def __init__(self, code: str, detail: str, status: int | None = None) -> None:
        super().__init__(detail)
        self.suggestions: list[Suggestion] = []
        self.code, self.detail, self.status = code, detail, status


class JobResult(ResultHead):
    """A job's findings. `tables` maps names to polars frames, fetched on first use."""

    job_id: str
    _client: "Client"
    _tables: "_Tables"

    @property
    def tables(self) -> Mapping[str, pl.DataFrame]:
        return self._tables

    def report(self) -> str:
        """The report, as one HTML page."""
        return self._client._request("GET", f"{_job_path(self.job_id)}/report").text

    def workbook(self) -> bytes:
        """The answer and every table, as an Excel file."""
        return self._client._request("GET", f"{_job_path(self.job_id)}/tables.xlsx").content

    def latex(self) -> str:
        """The report's tables, as LaTeX."""
        return self._client._request("GET", f"{_job_path(self.job_id)}/tables.tex").text

    def quote(self, lots: Any, /, **rules: Any) -> pl.DataFrame:
        """As `Client.quote`, from this job."""
        return self._client.quote(self.job_id, lots, **rules)

    def _repr_html_(self) -> str:
        frame = 'sandbox title="bidlens report" style="width:100%;height:48rem;border:0"'
        return f'<iframe {frame} srcdoc="{escape(self.report())}"></iframe>'


class Client:
    """Talks to a bidlens service, by default at BIDLENS_URL with the key BIDLENS_API_KEY.

    Requests are retried for up to `retry_seconds` while the service is down or busy. They carry
    idempotency keys, so a retry never makes a second dataset or job.
    """

    def __init__(
        self, url: str | None = None, *, api_key: str | None = None, retry_seconds: float = 60
    ) -> None:
        self.url = (url or os.environ.get("BIDLENS_URL") or "http://127.0.0.1:8000").rstrip("/")
        key = api_key or os.environ.get("BIDLENS_API_KEY")
        local = httpx.URL(self.url).host in ("localhost", "127.0.0.1", "::1")
        self._retry_seconds = retry_seconds
        self._connect = partial(
            httpx.Client,
            base_url=self.url,
            headers={"Authorization": f"Bearer {key}"} if key else {},
            timeout=httpx.Timeout(360, connect=10),
            trust_env=not local,
        )
        self._http = self._connect()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._http.close()

    def estimate(
        self, data: Any, method: str, /, *, progress: Report | None = None, **settings: Any
    ) -> JobResult:
        """Upload `data`, run a method and wait. `settings` are dataset fields and options."""
        fields = {
            name: settings.pop(name)
            for name in Description.model_fields
            if name in settings and _is_field(name, settings[name])
        }
        job = self.submit(self.upload(data, **fields)["id"], method, **settings)
        return self.wait(job["id"], progress=progress)

    def upload(self, data: Any, /, *, lots: Any = None, **fields: Any) -> dict[str, Any]:
        """Store a path or several, bytes, a frame, a list of rows or a dict of columns.

        `lots` is any of these with a row for each auction, and is joined to the bids.
        """
        files = [("file", file) for file in _contents(data)]
        files += [] if lots is None else [("lots", file) for file in _contents(lots)]
        body = {"files": files} if len(files) > 1 else {"content": files[0][1][1]}
        query = {name: _in_query(value) for name, value in fields.items() if value is not None}
        return self._create("/v1/datasets", params=query, **body)

    def submit(
        self,
        dataset_id: str,
        method: str,
        /,
        *,
        labels: Mapping[str, str] | None = None,
        webhook: str | None = None,
        **options: Any,
    ) -> dict[str, Any]:
        """Start a job and return it at once."""
        job: dict[str, Any] = {"method": method, "dataset_id": dataset_id, "options": options}
        job |= {"labels": dict(labels)} if labels else {}
        job |= {} if webhook is None else {"webhook": webhook}
        return self._create("/v1/jobs", content=to_json(job, fallback=_plain))

    def jobs(
        self, *, labels: Mapping[str, str] | None = None, **filters: str | list[str]
    ) -> Iterator[dict[str, Any]]:
        """The jobs with these labels, newest first. Filter by `status`, `method`, `dataset_id`."""
        query = {**filters, "label": [f"{key}:{value}" for key, value in (labels or {}).items()]}
        while True:
            page = self._request("GET", "/v1/jobs", params=query).json()
            yield from page["items"]
            if page["next_cursor"] is None:
                return
            query["cursor"] = page["next_cursor"]

    def job(self, job_id: str, *, wait: float = 0) -> dict[str, Any]:
        return dict(self._request("GET", _job_path(job_id), params={"wait": wait}).json())

    def wait(
        self, job_id: str, *, timeout: float | None = None, progress: Report | None = None
    ) -> JobResult:
        """The job's result. After `timeout` seconds, raises TimeoutError and leaves it running."""
        deadline = time.monotonic() + (float("inf") if timeout is None else timeout)
        while True:
            remaining = max(deadline - time.monotonic(), 0)
            job = self.job(job_id, wait=min(remaining, 0.25 if progress else 30))
            if progress:
                progress(job["progress"], job["stage"] or job["status"])
            if job["status"] == "succeeded":
                return self._result(job_id)
            if job["status"] == "failed":
                raise ServiceError(job["error"]["code"], job["error"]["detail"])
            if job["status"] == "cancelled":
                raise ServiceError("cancelled", f"Job {job_id} was cancelled.")
            if not remaining:
                raise TimeoutError(f"Job {job_id} is still {job['status']}.")

    def quote(self, job_id: str, lots: Any, /, **rules: Any) -> pl.DataFrame:
        """Price a list of dicts or a frame of lots from a finished job; a row for each lot."""

        def ask(some: list[dict[str, Any]]) -> Quotes:
            body = to_json({"lots": some, "rules": rules}, fallback=_plain)
            reply = self._request("POST", f"{_job_path(job_id)}/quotes", content=body)
            return Quotes.model_validate_json(reply.content)

        return quotes_in_batches(lots, ask)

    def cancel(self, job_id: str) -> dict[str, Any]:
        return dict(self._request("POST", f"{_job_path(job_id)}/cancel").json())

    def methods(self) -> list[dict[str, Any]]:
        return list(self._request("GET", "/v1/methods").json())

    def _result(self, job_id: str) -> JobResult:
        body = self._request("GET", f"{_job_path(job_id)}/result").json()
        result = JobResult.model_validate(body | {"job_id": job_id})
        result._client, result._tables = self, _Tables(self, job_id, list(body["tables"]))
        return result

    def _create(self, path: str, **request: Any) -> dict[str, Any]:
        headers = {"Idempotency-Key": uuid.uuid4().hex}
        return dict(self._request("POST", path, headers=headers, **request).json())

    def _request(self, verb: str, path: str, **request: Any) -> httpx.Response:
        if self._http.is_closed:  # results fetch their tables after a `with` block has ended
            self._http = self._connect()
        deadline, pause = None, 0.1
        while True:
            try:
                response = self._http.request(verb, path, **request)
            except httpx.TransportError as error:
                detail = f"{self.url} cannot be reached ({error}). Check that the service is up."
                refusal = ServiceError("unreachable", detail)
                again = not isinstance(error, httpx.UnsupportedProtocol)
            else:
                if response.is_success:
                    return response
                refusal = _refusal(response)
                again = response.status_code in _RETRIED or refusal.code == "too_many_jobs"
                asked = response.headers.get("Retry-After", "")
                pause = max(pause, int(asked)) if asked.isdecimal() else pause
            deadline = deadline or time.monotonic() + self._retry_seconds
            if not again or time.monotonic() + pause > deadline:
                raise refusal
            time.sleep(pause)
            pause = min(2 * pause, 2)


class _Tables(Mapping[str, pl.DataFrame]):
    def __init__(self, client: Client, job_id: str, names: list[str]) -> None:
        self._client, self._job_id = client, job_id
        self._frames: dict[str, pl.DataFrame | None] = dict.fromkeys(names)

    def __getitem__(self, name: str) -> pl.DataFrame:
        frame = self._frames[name]
        if frame is None:
            path = f"{_job_path(self._job_id)}/tables/{name}.parquet"
            content = self._client._request("GET", path).content
            frame = self._frames[name] = pl.read_parquet(io.BytesIO(content))
        return frame

    def __iter__(self) -> Iterator[str]:
        return iter(self._frames)

    def __len__(self) -> int:
        return len(self._frames)


def _is_field(name: str, value: Any) -> bool:
    """`n_bidders` is both: a dataset's column by name, and an option as a number."""
    return name != "n_bidders" or isinstance(value, str)


def _contents(data: Any) -> list[tuple[str, bytes]]:
    if files := as_files(data):
        return files
    is_plain = isinstance(data, list | dict)
    return [("file", to_json(data, fallback=_plain) if is_plain else to_parquet(as_frame(data)))]


def _in_query(value: Any) -> Any:
    if isinstance(value, dict):
        return to_json(value, fallback=_plain).decode()
    return ",".join(map(str, value)) if isinstance(value, list | tuple) else value


def _job_path(job_id: str) -> str:
    return f"/v1/jobs/{quote(job_id, safe='')}"


def _plain(value: Any) -> Any:
    """NumPy's numbers and arrays, for JSON."""
    return value.tolist() if hasattr(value, "tolist") else str(value)


def _refusal(response: httpx.Response) -> ServiceError:
    if response.headers.get("Content-Type", "").startswith("application/problem+json"):
        problem = response.json()
        error = ServiceError(problem["code"], problem["detail"], response.status_code)
        error.suggestions += map(Suggestion.model_validate, problem.get("suggestions", []))
        return error
    detail = f"{response.url} answered {response.status_code}. Check that it is a bidlens service."
    return ServiceError("unexpected_reply", detail, response.status_code)
