import httpx
import pytest

from estimation.simulation import first_price_auctions
from service.access import check_exposure
from tests.processes import Stack
from workers.settings import Settings

CSV = first_price_auctions(50, 3, rng=0).write_csv()


@pytest.fixture(scope="module")
def caller(tmp_path_factory):
    """Clients of an API with keys and small limits. It has no worker, so jobs stay queued."""
    limits = {"max_queued_jobs": 2, "max_stored_bytes": 30_000, "max_upload_bytes": 100_000}
    with Stack(
        tmp_path_factory.mktemp("keys"),
        workers=0,
        api_keys="ann, bob,cy",
        retention_days=2,
        **limits,
    ) as stack:
        yield lambda key: httpx.Client(
            base_url=stack.url,
            headers={"Authorization": f"Bearer {key}"},
            timeout=60,
            trust_env=False,
        )


def submit(http, dataset):
    return http.post("/v1/jobs", json={"method": "independent_values", "dataset_id": dataset["id"]})


@pytest.mark.parametrize("route", ["/v1/jobs", "/v1/methods", "/metrics", "/%76%31/datasets"])
def test_a_wrong_key_is_turned_away(caller, route):
    reply = caller("an").get(route)
    assert (reply.status_code, reply.headers["WWW-Authenticate"]) == (401, "Bearer")


def test_health_and_pages_need_no_key(caller):
    http = caller("none")
    assert [http.get(route).status_code for route in ("/healthz", "/docs", "/")] == [200] * 3
    assert http.get("/readyz").json()["code"] == "no_worker"


def test_each_key_sees_only_its_own_records(caller):
    ann, bob = caller("ann"), caller("bob")
    dataset = ann.post("/v1/datasets", content=CSV).json()
    job = submit(ann, dataset).json()
    url, stored = job["links"]["self"], f"/v1/datasets/{dataset['id']}"
    attempts = [bob.get(url + end) for end in ("", "/result", "/report", "/tables/values.csv")]
    attempts += [
        bob.post(f"{url}/cancel"),
        bob.delete(url),
        bob.get(stored),
        bob.delete(stored),
        submit(bob, dataset),
    ]
    assert {reply.status_code for reply in attempts} == {404}
    assert bob.get("/v1/jobs").json()["items"] == bob.get("/v1/datasets").json()["items"] == []
    assert ann.get("/v1/jobs").json()["items"] == [job]
    assert dataset["expires_at"] > dataset["created_at"]


def test_limits_on_jobs_and_bytes_answer_429(caller):
    http = caller("cy")
    uploads = [http.post("/v1/datasets", content=CSV) for _ in range(8)]
    assert (uploads[-1].status_code, uploads[-1].json()["code"]) == (429, "storage_quota")
    replies = [submit(http, uploads[0].json()) for _ in range(3)]
    assert [reply.status_code for reply in replies] == [202, 202, 429]
    assert replies[-1].headers["Retry-After"]


@pytest.mark.parametrize("route", ["/v1/datasets", "/v1/jobs", "/v1/previews"])
def test_a_body_past_the_limit_is_refused_however_it_comes(caller, route):
    http, body = caller("ann"), b"1,2\n" * 30_000
    form = httpx.Request("POST", "/", files={"file": body})
    kind = {"Content-Type": form.headers["Content-Type"]}
    for sent in (
        {"content": body},
        {"content": iter([body])},
        {"content": iter([form.read()]), "headers": kind},
    ):
        reply = http.post(route, **sent)
        assert reply.status_code == 413
        assert "100,000 bytes" in reply.json()["detail"]


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "localhost:1"}, 200),
        ({"Host": "[::1]:1", "Origin": "http://[::1]:1"}, 200),
        ({"Host": "rebound.example"}, 403),
        ({"Host": "localhost.rebound.example"}, 403),
        ({"Origin": "https://elsewhere.example"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Origin": "null"}, 403),
    ],
)
def test_without_keys_foreign_hosts_and_origins_are_refused(http, headers, status):
    assert http.get("/v1/jobs", headers=headers).status_code == status


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "example.org"])
def test_listening_beyond_loopback_needs_keys_or_consent(host):
    with pytest.raises(PermissionError, match="BIDLENS_API_KEYS"):
        check_exposure(Settings(api_keys=()), host)
    check_exposure(Settings(api_keys=("key",)), host)
    check_exposure(Settings(allow_anonymous=True), host)
