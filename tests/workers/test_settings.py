import pytest
from pydantic import ValidationError

from workers.settings import Settings

PLACES = (("one", 1), ("::1", 26379))


@pytest.mark.parametrize(
    "url",
    [
        "redis+sentinel://ann:p%40ss@one:1,[::1]/main/2?sentinel_password=s&socket_timeout=5",
        "sentinel://ann:p%40ss@one:1;sentinel://[::1]/2?master_name=main&sentinel_password=s"
        "&socket_timeout=5",
    ],
)
def test_both_spellings_of_a_sentinel_url_are_read(url):
    address = Settings(redis_url=url).address
    assert (address.sentinels, address.service) == (PLACES, "main")
    given = {"username": "ann", "password": "p@ss", "db": 2, "socket_timeout": 5}
    assert given.items() <= address.options.items()
    assert address.sentinel_options["password"] == "s"


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ({"redis_url": "amqp://:secret@localhost"}, "start it with redis://"),
        ({"redis_url": "redis://:secret@localhost/?socket_timout=5"}, "no option 'socket_timout'"),
        ({"redis_url": "redis://:secret@localhost/?ssl_cert_reqs=none"}, "no option 'ssl_cert"),
        ({"redis_url": "redis://:secret@localhost/?decode_responses=1"}, "no option 'decode"),
        ({"redis_url": "redis://:secret@localhost/?db=two"}, "value for 'db'"),
        ({"redis_url": "redis://:secret@localhost/two"}, "database's number"),
        ({"redis_url": "redis://localhost:secret"}, "host or port"),
        ({"redis_url": "sentinel://:secret@localhost/0"}, "HOST:PORT/NAME/DB"),
        ({"api_keys": "new", "key_owners": "new=secret"}, "entry 1 as KEY=OWNER"),
        ({"api_keys": "new", "key_owners": "secret=own_local"}, "must be in BIDLENS_API_KEYS"),
        ({"webhook_hosts": "https://localhost/"}, "HOST or HOST:PORT"),
        ({"root_path": "bidlens"}, "such as /bidlens"),
    ],
)
def test_a_bad_setting_is_explained_without_its_secrets(setting, words):
    with pytest.raises(ValidationError, match=words) as refusal:
        Settings(**setting)
    assert "secret" not in str(refusal.value)
