import json
import threading

import pytest
from standardwebhooks import Webhook

from bidlens import ServiceError
from estimation import InputError
from estimation.simulation import first_price_auctions
from tests.processes import eventually
from tests.receiver import Receiver
from tests.workloads import ENDLESS, LONG_METHOD
from workers.settings import Settings
from workers.webhooks import allowed_url


@pytest.fixture(scope="module")
def submit(client):
    dataset = client.upload(first_price_auctions(50, 3, rng=0))["id"]

    def submit(webhook, method="independent_values", replications=0, **more):
        return client.submit(dataset, method, replications=replications, webhook=webhook, **more)[
            "id"
        ]

    return submit


def settled(client, job_id):
    eventually(lambda: client.job(job_id)["webhook_delivery"]["status"] != "pending")
    return client.job(job_id)["webhook_delivery"]


def test_it_is_signed_and_retried_and_follows_no_redirect(client, http, submit):
    secret = http.get("/v1/account").json()["webhook_secret"]
    with Receiver(lambda _, number: 200 if number else 307) as receiver:
        job_id = submit(f"{receiver.url}/hook?to=é", labels={"desk": "<b>\n"})
        assert settled(client, job_id) == {"status": "delivered", "attempts": 2, "error": None}
    first, second = receiver.calls[job_id]
    assert first.path == second.path == "/hook?to=%C3%A9"
    assert first.headers["webhook-id"] == second.headers["webhook-id"]
    assert "cookie" not in {name.lower() for name in second.headers}
    event, job = Webhook(secret).verify(second.body, second.headers), client.job(job_id)
    assert (event["type"], event["timestamp"]) == ("job.succeeded", job["finished_at"])
    assert event["data"].items() <= job.items()
    assert event["data"]["labels"] == {"desk": "<b>\n"}


def test_a_cancelled_job_is_told_of_and_410_ends_the_attempts(client, submit):
    with Receiver(lambda *_: 410) as receiver:
        job_id = client.cancel(submit(receiver.url, LONG_METHOD, ENDLESS))["id"]
        delivery = settled(client, job_id)
    assert delivery == {"status": "failed", "attempts": 1, "error": "The receiver answered 410."}
    assert json.loads(receiver.calls[job_id][0].body)["type"] == "job.cancelled"


def test_after_a_renewal_both_secrets_verify_and_a_silent_receiver_delays_no_other(
    client, http, submit
):
    old = http.get("/v1/account").json()["webhook_secret"]
    new = http.post("/v1/account/webhook-secret").json()["webhook_secret"]
    assert old != new == http.get("/v1/account").json()["webhook_secret"]
    speak = threading.Event()
    with Receiver(lambda *_: speak.wait() and 204) as silent, Receiver() as receiver:
        held = submit(silent.url)
        eventually(lambda: silent.calls[held])
        job_id = submit(receiver.url)
        assert settled(client, job_id)["status"] == "delivered"
        assert client.job(held)["webhook_delivery"]["status"] == "pending"
        speak.set()
    [call] = receiver.calls[job_id]
    assert Webhook(old).verify(call.body, call.headers) == Webhook(new).verify(
        call.body, call.headers
    )


def test_a_host_that_is_not_listed_is_refused_at_submission(submit):
    with Receiver() as receiver, pytest.raises(ServiceError, match="BIDLENS_WEBHOOK_HOSTS") as no:
        submit(receiver.url.replace("127.0.0.1", "localhost"))
    assert (no.value.status, no.value.code) == (422, "webhook_not_allowed")


@pytest.mark.parametrize(
    ("hosts", "url", "code"),
    [
        ("", "http://127.0.0.1/", "webhooks_off"),
        ("127.0.0.1:81", "http://127.0.0.1/", "webhook_not_allowed"),
        ("127.0.0.1", "http://127.0.0.10/", "webhook_not_allowed"),
        ("127.0.0.1", "http://127.0.0.2#@127.0.0.1/", "webhook_not_allowed"),
        ("127.0.0.1", "http://127.0.0.1@127.0.0.2/", "invalid_field"),
        ("127.0.0.1", "http://127.0.0.1:99999/", "invalid_field"),
        ("127.0.0.1", "http://127.0.0.1/\r\nHost: x", "invalid_field"),
        ("127.0.0.1", "ftp://127.0.0.1/", "invalid_field"),
        ("127.0.0.1", "", "invalid_field"),
        ("LocalHost:443, [::1]", "https://LOCALHOST/", None),
        ("LocalHost:443, [::1]", "http://[::1]:81/", None),
    ],
)
def test_only_listed_hosts_and_ports_pass(hosts, url, code):
    try:
        refused = not allowed_url(url, Settings(webhook_hosts=hosts))
    except InputError as error:
        refused = error.code
    assert (refused or None) == code
