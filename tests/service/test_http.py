"""The finer points of HTTP, and finding jobs again."""

import json

import pytest

from estimation.simulation import first_price_auctions

ROWS = first_price_auctions(50, 3, rng=0).select("auction", "bid", size="auction").to_dicts()


@pytest.fixture(scope="module")
def request_body(client):
    dataset = client.upload(ROWS)["id"]
    return {"method": "independent_values", "dataset_id": dataset, "options": {"replications": 0}}


@pytest.fixture(scope="module")
def job(http, request_body):
    lines = [("Prefer", "respond-async"), ("Prefer", "wait=60")]
    reply = http.post("/v1/jobs", json=request_body, headers=lines)
    assert (reply.headers["Preference-Applied"], reply.json()["status"]) == ("wait=60", "succeeded")
    return reply.json()


def reversed_keys(node):
    if isinstance(node, dict):
        return {name: reversed_keys(node[name]) for name in reversed(node)}
    return list(map(reversed_keys, node)) if isinstance(node, list) else node


@pytest.mark.parametrize(
    "path",
    [
        "/",
        "/readyz",
        "/v1/jobs",
        "/v1/jobs/none",
        "{}/tables/values.csv",
        "{}/tables/values.parquet",
    ],
)
def test_head_gives_the_headers_of_get(http, job, path):
    head, get = (http.request(verb, path.format(job["links"]["self"])) for verb in ("HEAD", "GET"))
    assert (head.status_code, head.content) == (get.status_code, b"")
    for name in ("Content-Type", "Content-Length"):
        assert head.headers.get(name) == get.headers.get(name)


@pytest.mark.parametrize(
    ("path", "allowed"),
    [
        ("/v1/jobs", "GET, HEAD, POST"),
        ("/v1/datasets/any", "DELETE, GET, HEAD"),
        ("/v1/jobs/any/cancel", "POST"),
        ("/static/page.css", "GET, HEAD"),
    ],
)
def test_allow_lists_every_verb(http, path, allowed):
    reply = http.put(path)
    assert (reply.status_code, reply.headers["Allow"]) == (405, allowed)


@pytest.mark.parametrize("kind", ["stored", "inline", "dataset"])
def test_a_retry_may_order_its_json_anew(http, request_body, kind):
    dataset = {"side": "sale", "data": ROWS}
    job = request_body | {"labels": {"a": "1", "b": "2"}}
    inline = job | {"dataset_id": None, "dataset": dataset}
    body = {"stored": job, "inline": inline, "dataset": dataset}[kind]

    def send(text):
        route = "/v1/datasets" if kind == "dataset" else "/v1/jobs"
        return http.post(route, content=text, headers={"Idempotency-Key": f"order {kind}"}).json()

    assert send(json.dumps(body))["id"] == send(json.dumps(reversed_keys(body), indent=1))["id"]
    changes = [('"b": "2"', '"b": "3"'), ('"size": 1}', '"size": 7}'), ('"sale"', '"procurement"')]
    for other in {json.dumps(body).replace(*change) for change in changes} - {json.dumps(body)}:
        assert send(other)["code"] == "idempotency_key_reused"


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ("jobs?stauts=failed", "Did you mean 'status'"),
        ("jobs?status=done", "'status'"),
        ("jobs?method=stud", "Did you mean 'study'"),
        ("jobs?label=desk", "Write key:value"),
        ("datasets?status=failed", "Choose among limit, cursor"),
        ("methods?limit=1", "takes none"),
    ],
)
def test_a_list_refuses_what_it_would_ignore(http, query, words):
    reply = http.get(f"/v1/{query}")
    assert reply.status_code == 422
    assert words in reply.json()["detail"]


def test_jobs_are_found_by_labels_and_filters(client, http):
    dataset, odd = client.upload(ROWS)["id"], 'é:"=\x00<b>'

    def submit(method, **labels):
        return client.submit(dataset, method, replications=0, labels=labels)["id"]

    def found(**filters):
        return [job["id"] for job in client.jobs(**filters)]

    first = submit("independent_values", desk=odd, year="1987")
    second = submit("affiliated_values", desk=odd)
    third = submit("independent_values")
    client.wait(first)
    assert client.job(first)["labels"] == {"desk": odd, "year": "1987"}
    assert found(labels={"desk": odd}) == [second, first]
    assert found(labels={"desk": odd, "year": "1987"}, status="succeeded") == [first]
    assert found(dataset_id=dataset, method="independent_values") == [third, first]
    assert found(dataset_id=dataset, status=["failed", "cancelled"]) == []
    page = http.get("/v1/jobs", params={"dataset_id": dataset, "limit": 2}).json()
    assert found(dataset_id=dataset, cursor=page["next_cursor"]) == [first]


@pytest.mark.parametrize("labels", [{"a:b": "c"}, {"": "c"}, {"a": 1}, {"a": "x" * 257}, ["a"]])
def test_labels_are_short_text(http, request_body, labels):
    reply = http.post("/v1/jobs", json=request_body | {"labels": labels})
    assert reply.status_code == 422
    assert "labels" in reply.json()["detail"]


def test_each_command_of_the_report_sends_the_key(http, job):
    report = http.get(job["links"]["report"]).text
    assert report.count("curl ") == report.count("Authorization: Bearer $BIDLENS_API_KEY") == 2


@pytest.mark.parametrize("path", ["/", "/static/page.js"])
def test_a_browser_must_ask_whether_the_page_has_changed(http, path):
    assert http.get(path).headers["Cache-Control"] == "no-cache"
