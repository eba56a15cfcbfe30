"""Redis's ACLs. The stack of test_faults runs under the manual's rules throughout."""

import logging
import re
from pathlib import Path

import pytest

from tests.processes import bidlens
from tests.workers.test_store import add_dataset, add_job
from workers.settings import Settings
from workers.store import Store
from workers.store.errors import FullError
from workers.store.privileges import ACL_RULES, check_privileges

ROOT = Path(__file__).parents[2]


@pytest.fixture
def url_with(server):
    def url_with(rules):
        server.client.execute_command("ACL SETUSER u reset on >pw", *rules.split())
        return server.url.replace("//", "//u:pw@")

    return url_with


def test_the_manual_gives_the_rules_and_they_cover_the_scripts():
    assert ACL_RULES in (ROOT / "docs/operations.md").read_text()
    lua = "".join(path.read_text() for path in ROOT.glob("workers/store/lua/*.lua"))
    called = {f"+{name.lower()}" for name in re.findall(r"redis\.call\('(\w+)'", lua)}
    assert len(called) > 20
    assert called <= set(ACL_RULES.split())


def test_without_info_or_channels_it_warns_and_works(server, url_with, caplog):
    store = Store(Settings(redis_url=url_with("~bidlens:* +@all -@dangerous")))
    with caplog.at_level(logging.WARNING):
        assert check_privileges(store.connection)
    assert [r.fields["command"] for r in caplog.records] == ["info", "publish", "subscribe"]
    dataset = add_dataset(store)
    assert store.jobs.cancel(add_job(store, dataset).id, "ann").status == "cancelled"
    server.client.config_set("maxmemory", 1)
    try:
        with pytest.raises(FullError):
            add_job(store, dataset)
    finally:
        server.client.config_set("maxmemory", 0)


@pytest.mark.parametrize(
    ("rules", "words"),
    [
        ("~other:* +@all", "hset.*ACL SETUSER: ~bidlens"),
        ("~bidlens:* +@all -brpop", "run brpop on"),
        ("~bidlens:* +@all -@scripting", "evalsha"),
        ("~* +@all resetpass >another", "password"),
    ],
)
def test_a_missing_privilege_is_named(url_with, rules, words):
    with pytest.raises(PermissionError, match=words):
        check_privileges(Store(Settings(redis_url=url_with(rules))).connection)


@pytest.mark.parametrize("command", [["worker"], ["api", "--port=0"]], ids=str)
def test_a_process_that_could_not_work_exits_with_the_reason(url_with, command, tmp_path):
    with bidlens(tmp_path, *command, redis_url=url_with("~* +@all -lpush")) as process:
        assert process.process.wait(90) == 1
    assert "run lpush on" in process.log.read_text()
