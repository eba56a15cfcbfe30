import gzip
import hashlib
import io

import polars as pl
import pytest

from tests.estimation.data.dialects import FORMATS, small_table
from tests.estimation.data.tenders import LOTS, TENDERS, line_items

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


@pytest.mark.parametrize("way", ["params", "data", "json"])
def test_suggestions_can_be_sent_as_they_are_and_the_bids_show_what_was_read(http, way):
    void = TENDERS.head(2).with_columns(bidder=pl.lit("Fir"))
    table = (
        line_items(pl.concat([TENDERS, void]))
        .with_columns(
            status=pl.when(pl.col("bidder") == "Fir").then(pl.lit("withdrawn")), note=pl.lit("=1+1")
        )
        .rename({"auction": "tender", "bid": "amount"})
    )

    def send(fields):
        if way == "json":
            return http.post("/v1/datasets", json=fields | {"data": table.to_dicts()}).json()
        return http.post("/v1/datasets", files={"file": table.write_csv()}, **{way: fields}).json()

    reply = send({})
    assert reply["code"] == "missing_column"
    for _ in range(3):  # the roles, the line items, the withdrawn bids
        reply = send(reply["suggestions"][0]["fields"])
    assert (reply["suggestions"], reply["left_out"]) == ([], {"rows_dropped": 6})

    url = f"/v1/datasets/{reply['id']}/bids"
    shown = pl.read_csv(http.get(f"{url}.csv").content)
    assert shown[TENDERS.columns].rows() == TENDERS.rows()
    assert (set(shown["n_bidders"]), set(shown["note"])) == ({3}, {"'=1+1"})
    exact = pl.read_parquet(io.BytesIO(http.get(f"{url}.parquet").content))
    assert (exact.columns, set(exact["note"])) == (shown.columns, {"=1+1"})


def test_a_form_takes_several_files_and_lots(http):
    bids = TENDERS.drop("estimate")
    files = [
        ("lots", ("lots.csv", LOTS.write_csv())),
        ("file", ("../may.csv", bids.head(6).write_csv())),
        ("file", ("june.csv", bids.slice(6).write_csv())),
    ]
    once = {"Idempotency-Key": "several files"}
    dataset = http.post("/v1/datasets", files=files, headers=once).json()
    shown = pl.read_csv(http.get(f"/v1/datasets/{dataset['id']}/bids.csv").content)
    assert shown[TENDERS.columns].rows() == TENDERS.rows()
    assert shown["file"].to_list() == ["../may.csv"] * 6 + ["june.csv"] * 30
    other_lots = [("lots", ("lots.csv", LOTS.head(3).write_csv())), *files[1:]]
    assert http.post("/v1/datasets", files=other_lots, headers=once).status_code == 422


def test_a_field_cannot_name_a_file_on_the_server(http, tmp_path):
    LOTS.write_csv(tmp_path / "lots.csv")
    fields = {"lots": str(tmp_path / "lots.csv")}
    reply = http.post("/v1/datasets", files={"file": TENDERS.write_csv()}, data=fields)
    assert "There is no field 'lots'" in reply.json()["detail"]


def test_a_column_named_like_a_pattern_goes_through_a_job(client):
    table = small_table().rename({"volume": "^v$"})
    result = client.estimate(table, "independent_values", covariates=["log(^v$)"], replications=0)
    assert result.tables["covariates"]["covariate"].to_list() == ["log(^v$)"]
