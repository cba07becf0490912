import traceback

import pytest

from nfamily.errors import InputError
from nfamily.transport.connections import Connections, KafkaConnection, RedisConnection
from nfamily.transport.errors import UnavailableError
from nfamily.transport.redis.store import ResultStore

SECRET = "s3cret"


@pytest.mark.parametrize(
    ("url", "shown"),
    [
        (f"redis://:{SECRET}@127.0.0.1:6379/2", "redis://127.0.0.1:6379/2"),
        (f"rediss://ana:{SECRET}%40@127.0.0.1?ssl_cert_reqs=none", "rediss://127.0.0.1"),
        (f"unix:///run/a b.sock?password={SECRET}", "unix:///run/a b.sock"),
    ],
)
def test_redis_is_shown_without_its_password(url, shown):
    assert str(RedisConnection(url)) == shown
    assert SECRET not in repr(Connections(RedisConnection(url)))


@pytest.mark.parametrize(
    "url",
    [
        f"{SECRET}@127.0.0.1",
        f"redis://:{SECRET}/x@127.0.0.1",
        f"redis://:1#{SECRET}@127.0.0.1",
        f"redis://ana:1?{SECRET}@127.0.0.1",
        f"redis://127.0.0.1?pasword={SECRET}",
    ],
)
def test_wrong_redis_url_is_refused_without_being_repeated(url):
    with pytest.raises(InputError) as refusal:
        RedisConnection(url)
    assert SECRET not in "".join(traceback.format_exception(refusal.value))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"servers": "127.0.0.1"}, "HOST:PORT"),
        ({"servers": f"ana:{SECRET}@127.0.0.1:9092"}, "HOST:PORT"),
        ({"username": "ana"}, "both a username and a password"),
        ({"sasl_mechanism": "MD5"}, "SCRAM-SHA-512"),
        ({"ca_file": "missing.pem"}, "missing.pem is not a file"),
    ],
)
def test_wrong_kafka_settings_are_refused(options, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        KafkaConnection(**{"servers": "127.0.0.1:9092"} | options)
    assert SECRET not in str(refusal.value)


def test_redis_works_over_tls_and_a_wrong_password_is_not_repeated(start_valkey, certificate):
    url = start_valkey(password=SECRET, certificate=certificate).url
    assert url.startswith("rediss://")
    assert ResultStore(RedisConnection(url), "g").acquire("token", 1)
    with pytest.raises(UnavailableError, match="password") as refusal:
        ResultStore(RedisConnection(url.replace(SECRET, f"not-{SECRET}")), "g").published()
    assert SECRET not in "".join(traceback.format_exception(refusal.value))
