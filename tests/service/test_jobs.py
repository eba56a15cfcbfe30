import io
import json
from concurrent.futures import ThreadPoolExecutor

import polars as pl
import pytest

import estimation
from estimation.catalog import METHODS
from estimation.simulation import first_price_auctions
from tests.chaos import numbers
from tests.processes import eventually
from tests.workloads import ENDLESS, LONG_METHOD, long_job_data, long_job_options

BIDS = first_price_auctions(100, [2, 3], rng=0).with_columns(auction=pl.format("={}", "auction"))
INLINE = {"data": BIDS.to_dict(as_series=False)}
WAIT = {"Prefer": "wait=60"}


@pytest.fixture(scope="module")
def request_body(client):
    dataset = client.upload(BIDS)["id"]
    return {"method": "independent_values", "dataset_id": dataset, "options": {"replications": 20}}


@pytest.fixture(scope="module")
def job(http, request_body):
    reply = http.post("/v1/jobs", json=request_body, headers=WAIT)
    assert reply.status_code == 202
    assert reply.headers["Location"] == reply.json()["links"]["self"]
    return reply.json()


def test_the_service_gives_the_numbers_of_the_library(client, job):
    assert (job["status"], job["progress"], job["attempts"], job["error"]) == (
        "succeeded",
        1,
        1,
        None,
    )
    assert job["created_at"] <= job["started_at"] <= job["finished_at"]
    local = estimation.estimate(estimation.read_dataset(BIDS), job["method"], replications=20)
    assert numbers(client.wait(job["id"])) == numbers(local)


def test_resubmitting_the_provenance_inline_gives_the_same_numbers(http, client, job):
    first = client.wait(job["id"])
    body = {"method": first.method, "dataset": INLINE, "options": first.provenance.options}
    assert set(body["options"]) == set(METHODS[first.method].options.model_fields)
    assert numbers(client.wait(http.post("/v1/jobs", json=body).json()["id"])) == numbers(first)


def test_tables_come_in_three_formats_and_csv_holds_no_formula(http, job):
    values = http.get(job["links"]["result"]).json()["tables"]["values"]
    stem = values["url"].removesuffix(".csv")
    exact = pl.read_parquet(io.BytesIO(http.get(f"{stem}.parquet").content))
    assert (exact.height, exact.columns) == (values["rows"], values["columns"])
    assert exact["bid"].equals(BIDS["bid"].gather(exact["row"]))
    assert http.get(f"{stem}.json").json() == exact.to_dicts()
    inert = exact.with_columns(auction="'" + pl.col("auction"))
    assert pl.read_csv(http.get(values["url"]).content).equals(inert)
    assert "'values'" in http.get(f"{stem}x.csv").json()["detail"]


@pytest.mark.parametrize(
    ("change", "status", "words"),
    [
        ({"options": {"replicatons": 9}}, 422, "Did you mean 'replications'"),
        ({"options": {"confidence": float("nan")}}, 422, "finite"),
        ({"options": {"replications": 10**9}}, 422, "20000"),
        ({"options": {"covariates": ["log(size)"]}}, 422, "no column 'size'"),
        ({"options": {"buyer_value": 1}}, 422, "give seller_value"),
        ({"method": "independent"}, 422, "Did you mean 'independent_values'"),
        ({"option": {}}, 422, "Did you mean 'options'"),
        ({"dataset_id": "ds_none"}, 404, "no dataset"),
        ({"dataset": INLINE}, 422, "not both"),
        ({"dataset_id": None, "dataset": INLINE | {"mechanism": "english"}}, 422, "has english"),
        (
            {"dataset_id": None, "dataset": {"data": BIDS.head(6).to_dicts()}},
            422,
            "Too few auctions",
        ),
    ],
)
def test_what_can_be_known_is_refused_at_submission(http, request_body, change, status, words):
    before = [http.get(f"/v1/{kind}?limit=1").json() for kind in ("jobs", "datasets")]
    reply = http.post("/v1/jobs", content=json.dumps(request_body | change))
    assert reply.status_code == status
    assert words in reply.json()["detail"]
    assert [http.get(f"/v1/{kind}?limit=1").json() for kind in ("jobs", "datasets")] == before


def test_a_running_job_shows_progress_holds_its_dataset_and_can_be_cancelled(http, client):
    dataset = client.upload(long_job_data())["id"]
    job = client.submit(dataset, LONG_METHOD, **long_job_options(ENDLESS))
    url = job["links"]["self"]
    first = eventually(lambda: http.get(url).json()["progress"])
    eventually(lambda: first < http.get(url, params={"wait": 0.1}).json()["progress"] < 1)
    assert http.get(job["links"]["result"]).status_code == 409
    assert http.delete(f"/v1/datasets/{dataset}").status_code == 409

    with ThreadPoolExecutor(1) as pool:
        waiting = pool.submit(http.get, url, params={"wait": 60})
        http.post(f"{url}/cancel")
        assert waiting.result().json()["status"] == "cancelled"
    assert http.delete(f"/v1/datasets/{dataset}").status_code == 204
    assert [http.delete(url).status_code, http.get(url).status_code] == [204, 404]


def test_cancelling_a_finished_job_changes_nothing(client, job):
    assert client.cancel(job["id"]) == job


def test_concurrent_retries_with_one_key_make_one_job_and_one_dataset(http):
    body = {"method": "independent_values", "dataset": INLINE, "options": {"replications": 0}}
    key = {"Idempotency-Key": "order 17"}
    before = len(http.get("/v1/datasets?limit=500").json()["items"])
    with ThreadPoolExecutor(4) as pool:
        replies = list(pool.map(lambda _: http.post("/v1/jobs", json=body, headers=key), range(4)))
    assert len({reply.json()["id"] for reply in replies}) == 1
    assert len(http.get("/v1/datasets?limit=500").json()["items"]) == before + 1
    other = http.post("/v1/jobs", json=body | {"options": {}}, headers=key)
    assert (other.status_code, other.json()["code"]) == (422, "idempotency_key_reused")


def test_logs_tie_a_job_to_its_request_and_hold_no_data(http, service, request_body):
    job = http.post(
        "/v1/jobs", json=request_body, headers=WAIT | {"X-Request-ID": "trace-1"}
    ).json()
    http.post("/v1/datasets?sheet=private", content="auction,bid\n1,private\n")
    http.get("/v1/jobs/forged%0Aline")
    lines = service.log.read_text().splitlines()
    events = [json.loads(line) for line in lines if line.startswith("{")]
    traced = {
        e["event"]
        for e in events
        if (e.get("request_id"), e.get("job_id")) == ("trace-1", job["id"])
    }
    assert traced == {"job_accepted", "job_started"}
    assert [line for line in lines if "private" in line or "forged" in line] == []


def test_metrics_count_jobs_and_name_routes_without_ids(http, job):
    text = http.get("/metrics").text
    assert 'bidlens_jobs_finished_total{status="succeeded"} 0.0' not in text
    assert "bidlens_worker_processes 1.0" in text
    assert 'route="/v1/jobs"' in text
    assert job["id"] not in text
