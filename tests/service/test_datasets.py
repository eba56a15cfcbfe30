import gzip
import hashlib

import pytest

from tests.estimation.data.dialects import FORMATS, small_table

TABLE = small_table().rename({"bid": "price"})
CSV = TABLE.write_csv().encode()
FIELDS = {"bid": "price", "side": "procurement"}
FORM = {"Content-Type": "application/x-www-form-urlencoded"}


@pytest.mark.parametrize(
    "sent",
    [
        {"content": CSV, "params": FIELDS, "headers": FORM},
        {
            "content": FORMATS["parquet"](TABLE),
            "params": FIELDS,
            "headers": {"Content-Type": "text/csv"},
        },
        {"content": iter([gzip.compress(CSV)]), "params": FIELDS},
        {"files": {"file": ("bids.xlsx", FORMATS["excel"](TABLE))}, "data": FIELDS},
        {"json": FIELDS | {"data": TABLE.to_dicts()}},
        {"json": FIELDS | {"data": TABLE.to_dict(as_series=False)}},
    ],
    ids=["as curl sends it", "mislabelled", "chunked", "form", "json rows", "json columns"],
)
def test_every_way_of_sending_stores_the_same_dataset(http, sent):
    reply = http.post("/v1/datasets", **sent)
    assert reply.status_code == 201
    dataset = reply.json()
    assert (dataset["auctions"], dataset["bids"]) == (40, 100)
    assert [warning["code"] for warning in dataset["warnings"]] == ["extreme_bids"]
    assert dataset["auctions_by_bidders"] == {"2": 20, "3": 20}
    assert dataset["description"]["side"] == "procurement"
    assert "independent_values" in dataset["methods"]
    assert http.get(reply.headers["Location"]).json() == dataset


@pytest.mark.parametrize(
    ("sent", "status", "words"),
    [
        ({"content": CSV}, 422, "no column 'bid'"),
        ({"content": b""}, 422, "empty"),
        ({"content": b"auction,bid\n1,2\n1,abc\n"}, 422, "(line 3): 'abc' is not a number"),
        ({"content": b'{"data": [{"auction": 1, "bid": Infinity}]}'}, 422, "infinite"),
        ({"content": CSV, "params": {"mechanism": "vickrey"}}, 422, "second_price"),
        ({"content": CSV, "params": {"bids": "price"}}, 422, "Did you mean 'bid'"),
        ({"content": CSV, "params": [("bid", "a"), ("bid", "b")]}, 422, "two values"),
        ({"json": {"side": "sale", "data": [{}]}, "params": FIELDS}, 422, "Give it once"),
        ({"files": {"upload": CSV}}, 422, "no file named `file`"),
        ({"content": b"x", "headers": {"Content-Type": "multipart/form-data"}}, 400, "boundary"),
        ({"content": b"[" * 1000}, 413, "nested"),
    ],
)
def test_bad_uploads_get_a_problem_that_names_the_cause(http, sent, status, words):
    reply = http.post("/v1/datasets", **sent)
    assert (reply.status_code, reply.json()["status"]) == (status, status)
    assert reply.headers["Content-Type"] == "application/problem+json"
    assert words in reply.json()["detail"]


def test_damaged_parquet_never_takes_the_api_down(http):
    whole = FORMATS["parquet"](small_table())
    for position in range(4, len(whole), len(whole) // 25):
        damaged = whole[:position] + b"\xff\xff\xff\x7f" + whole[position + 4 :]
        assert http.post("/v1/datasets", content=damaged).status_code in (201, 413, 422)


def test_datasets_are_paged_newest_first_and_can_be_deleted(http):
    made = [http.post("/v1/datasets", content=CSV, params=FIELDS).json() for _ in range(3)]
    assert made[0]["sha256"] == hashlib.sha256(CSV).hexdigest()
    first = http.get("/v1/datasets", params={"limit": 2}).json()
    second = http.get("/v1/datasets", params={"limit": 1, "cursor": first["next_cursor"]}).json()
    assert first["items"] + second["items"] == made[::-1]

    url = f"/v1/datasets/{made[0]['id']}"
    assert [
        http.delete(url).status_code,
        http.get(url).status_code,
        http.delete(url).status_code,
    ] == [204, 404, 404]


def test_a_preview_suggests_roles_and_stores_nothing(http):
    before = http.get("/v1/datasets").json()
    text = "Proj_ID;Firm;BidAmount;num_bidders\n1;a;2,5;2\n1;b;3,5;2\n"
    preview = http.post("/v1/previews", content=text).json()
    roles = {role: preview["guessed"][role] for role in ("auction", "bidder", "bid", "n_bidders")}
    assert list(roles.values()) == preview["columns"]
    assert preview["rows"][0] == ["1", "a", "2,5", "2"]
    assert http.get("/v1/datasets").json() == before
