import hashlib
import re

import httpx
import pytest

from estimation.simulation import first_price_auctions
from service.listening import check_exposure
from tests.processes import Stack
from workers.settings import Settings

CSV = first_price_auctions(50, 3, rng=0).write_csv()
OLD_OWNER = f"own_{hashlib.sha256(b'old').hexdigest()[:32]}"
ROOT = "/tools/bidlens"


@pytest.fixture(scope="module")
def caller(tmp_path_factory):
    """Clients of an API with keys and small limits. It has no worker, so jobs stay queued.

    It is served under a proxy's path, which the proxy has stripped from these requests.
    """
    limits = {"max_queued_jobs": 2, "max_stored_bytes": 30_000, "max_upload_bytes": 100_000}
    with Stack(
        tmp_path_factory.mktemp("keys"),
        workers=0,
        api_keys="ann, bob,cy,old,new=,newer",
        key_owners=f"new=={OLD_OWNER}, newer={OLD_OWNER}",
        root_path="/tools/bidlens/",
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


@pytest.mark.parametrize(
    "route", ["/v1/jobs", "/v1/methods", "/metrics", "/%76%31/datasets", f"{ROOT}/v1/jobs"]
)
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


def test_a_new_key_gets_the_records_of_the_one_that_it_replaces(caller):
    dataset = caller("old").post("/v1/datasets", content=CSV).json()
    account = caller("old").get("/v1/account").json()
    assert account["owner"] == OLD_OWNER
    for key in ("new=", "newer"):
        assert caller(key).get("/v1/datasets").json()["items"] == [dataset]
        assert caller(key).get("/v1/account").json() == account
    assert caller("bob").get("/v1/account").json()["webhook_secret"] != account["webhook_secret"]
    assert caller(OLD_OWNER).get("/v1/account").status_code == 401


@pytest.mark.parametrize("sent", ["", ROOT], ids=["stripped", "passed on"])
def test_under_a_proxys_path_every_link_has_it(caller, sent):
    http = caller("old")
    upload = http.post(f"{sent}/v1/datasets", content=CSV)
    reply = submit(http, upload.json())
    page = re.findall(r'(?:src|href)="([^":]+)"', http.get(f"{sent}/").text)
    links = re.findall(r'(?:src|href)="([^"]+)"', http.get(f"{sent}/docs").text)
    links += [upload.headers["Location"], reply.headers["Location"], reply.json()["links"]["self"]]
    for link in [*links, *(f"{ROOT}/{relative}" for relative in page)]:
        assert link.startswith(f"{ROOT}/")
        assert http.get(sent + link.removeprefix(ROOT)).is_success, link
    assert http.get(f"{sent}/openapi.json").json()["servers"] == [{"url": ROOT}]
    assert http.put(f"{sent}/v1/jobs").headers["Allow"] == "GET, HEAD, POST"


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
