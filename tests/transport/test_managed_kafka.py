"""Signing in as managed services ask, and client settings, against a real broker."""

import logging
import os
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace

import psutil
import pytest
from botocore.credentials import Credentials

from nfamily.errors import InputError
from nfamily.transport.connections import KafkaConnection
from nfamily.transport.errors import UnavailableError
from nfamily.transport.kafka.reader import KafkaReader
from nfamily.transport.kafka.writer import KafkaWriter
from tests.support.logins import iam_listener, token_server
from tests.transport.reading import numbered, read_to_end
from tools.kafka_server import KafkaServer
from tools.processes import free_port, wait_until

LOGIN = "my:app", "s3cret+/%"
KEYS = Credentials("MADEUPKEY", "made-up-s3cret", "made/up+session")
REGION = "xx-nowhere-1"
OAUTH = "org.apache.kafka.common.security.oauthbearer"


@pytest.fixture(scope="module")
def broker(_kafka_can_run, tmp_path_factory, certificate):
    """With `oauth`, a listener that checks the signatures of its `issuer`; and with `iam`."""
    port, oauth_port, behind_iam = free_port(), free_port(), free_port()
    with token_server(LOGIN) as issuer, iam_listener(behind_iam, certificate, KEYS, REGION) as iam:
        own = "listener.name.sasl_ssl.oauthbearer"
        config = {
            "ssl.keystore.type": "PEM",
            "ssl.keystore.location": certificate.key_file,
            "sasl.enabled.mechanisms": "OAUTHBEARER",
            "sasl.oauthbearer.jwks.endpoint.url": issuer.url,
            "sasl.oauthbearer.expected.audience": "kafka",
            "sasl.oauthbearer.jwt.validator.class": f"{OAUTH}.BrokerJwtValidator",  # The default takes any audience.
            f"{own}.sasl.jaas.config": f"{OAUTH}.OAuthBearerLoginModule required;",
            f"{own}.sasl.server.callback.handler.class": f"{OAUTH}.OAuthBearerValidatorCallbackHandler",
            f"{own}.connections.max.reauth.ms": 3_600_000,  # A session then ends with its token.
        }
        java = ("-Xmx384m", "-XX:TieredStopAtLevel=1", f"-Dorg.apache.kafka.sasl.oauthbearer.allowed.urls={issuer.url}")
        listeners = {"SASL_SSL": oauth_port, "IAM": behind_iam}
        server = KafkaServer(
            tmp_path_factory.mktemp("kafka"), port=port, config=config, listeners=listeners, jvm_options=java
        )
        for name, old, new in (
            ("advertised.listeners", f"IAM://127.0.0.1:{behind_iam}", f"IAM://{iam.address}"),
            ("listener.security.protocol.map", "IAM:IAM", "IAM:PLAINTEXT"),
        ):
            server.config[name] = server.config[name].replace(old, new)
        server.issuer, server.oauth, server.iam = issuer, f"127.0.0.1:{oauth_port}", iam.address
        with server:
            yield server


@pytest.fixture
def by_oauth(broker, certificate, graph_name):
    """Its client id is its own, so it shares no token with another test."""
    broker.issuer.lifetime, broker.issuer.tokens, broker.issuer.is_down = 3600, [], False
    settings = f"sasl.oauthbearer.scope=kafka, extension_logicalCluster=one, client.id={graph_name}"
    login = {"username": LOGIN[0], "password": LOGIN[1], "token_url": broker.issuer.url}
    return KafkaConnection(broker.oauth, ca_file=certificate.ca_file, settings=settings, **login)


@pytest.fixture
def by_iam(broker, certificate, monkeypatch, tmp_path):
    """botocore finds made-up keys, and can look nowhere else."""
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    for name, value in {
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_ACCESS_KEY_ID": KEYS.access_key,
        "AWS_SECRET_ACCESS_KEY": KEYS.secret_key,
        "AWS_SESSION_TOKEN": KEYS.token,
        "AWS_DEFAULT_REGION": REGION,
        **dict.fromkeys(["AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE", "BOTO_CONFIG"], str(tmp_path / "none")),
    }.items():
        monkeypatch.setenv(name, value)
    return KafkaConnection(broker.iam, ca_file=certificate.ca_file, sasl_mechanism="aws_msk_iam")


def assert_round_trip(server, graph):
    with closing(KafkaWriter(server)) as writer, closing(KafkaReader(server, graph)) as reader:
        writer.append(graph, numbered(2))
        assert [value for *_, value in read_to_end(reader, {0: 0})] == numbered(2)


def refusal_of(server):
    with closing(KafkaReader(server, "g")) as reader, pytest.raises(UnavailableError) as refusal:
        reader.extent()
    assert "s3cret" not in str(refusal.value)
    return str(refusal.value)


def test_all_clients_sign_in_with_one_token_and_no_secret_is_logged(broker, by_oauth, graph_name, caplog):
    caplog.set_level(logging.DEBUG)
    assert_round_trip(by_oauth, graph_name)
    (token,) = broker.issuer.tokens
    assert not [secret for secret in ("s3cret", token[-40:]) if secret in f"{caplog.text} {by_oauth!r}"]


@pytest.mark.slow
def test_connections_outlast_their_tokens(broker, by_oauth, graph_name):
    broker.issuer.lifetime = 2
    with closing(KafkaWriter(by_oauth)) as writer, closing(KafkaReader(by_oauth, graph_name)) as reader:
        reader.seek({0: 0})
        until = time.monotonic() + 4
        while time.monotonic() < until:
            end = writer.append(graph_name, numbered(1)).offset
            wait_until(lambda end=end: (reader.read(0.1), reader.positions())[1] == {0: end}, timeout=20)
    assert len(broker.issuer.tokens) > 1


def test_failure_to_sign_in_by_oauth_names_the_part_at_fault(broker, by_oauth):
    assert "answered 401, and gave no token but 'invalid_client'" in refusal_of(replace(by_oauth, password="no-s3cret"))
    broker.issuer.is_down = True
    assert refusal_of(by_oauth).endswith("answered 503, and gave no token")


def test_iam_signs_with_the_credentials_that_aws_finds(by_iam, graph_name, monkeypatch, caplog):
    caplog.set_level(logging.DEBUG)
    assert_round_trip(by_iam, graph_name)
    assert KEYS.token not in caplog.text
    monkeypatch.setattr("botocore.session.Session.get_credentials", lambda _: None)
    assert "found no AWS credentials" in refusal_of(by_iam)
    monkeypatch.delenv("AWS_DEFAULT_REGION")
    assert "set AWS_DEFAULT_REGION" in refusal_of(by_iam)


@pytest.mark.slow
def test_wrong_token_and_wrong_signature_are_not_let_in(by_oauth, by_iam, monkeypatch):
    assert "trusts the token's issuer, audience and scope" in refusal_of(replace(by_oauth, settings=None))
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "wrong-s3cret")
    assert "kafka-cluster:Connect" in refusal_of(by_iam)


def test_settings_that_event_hubs_asks_for_suit_every_client(broker, graph_name):
    settings = "request.timeout.ms=60000,connections.max.idle.ms=180000,metadata.max.age.ms=180000"
    assert_round_trip(KafkaConnection(broker.address, settings=f"{settings},max.request.size=1000000"), graph_name)


def test_idle_limit_closes_connections_and_the_next_append_opens_others(broker, graph_name):
    def is_connected():
        return any(one.raddr and one.raddr.port == broker.port for one in psutil.Process().net_connections())

    server = KafkaConnection(broker.address, settings="request.timeout.ms=1500 connections.max.idle.ms=1600")
    with closing(KafkaWriter(server)) as writer:
        writer.append(graph_name, numbered(1))
        assert is_connected()
        wait_until(lambda: not is_connected(), timeout=20)
        assert writer.append(graph_name, numbered(1)).offset == 2


@pytest.mark.slow
def test_request_timeout_lets_an_append_outwait_a_slow_broker(broker, graph_name):
    with closing(KafkaWriter(KafkaConnection(broker.address, settings="request.timeout.ms=30000"))) as writer:
        writer.append(graph_name, numbered(1))
        with ThreadPoolExecutor(1) as pool, broker.paused():
            append = pool.submit(writer.append, graph_name, numbered(1))
            time.sleep(22)
        assert append.result().offset == 2


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"settings": "acks=0"}, "has 'acks', but takes only client.id, "),
        ({"settings": "sasl.password=s3cret"}, "takes only"),
        ({"settings": "s3cret"}, "must be NAME=VALUE"),
        ({"settings": "request.timeout.ms=30s"}, "request.timeout.ms should be a valid integer"),
        ({"settings": "connections.max.idle.ms=240"}, "greater than request.timeout.ms"),
        ({"sasl_mechanism": "oauthbearer"}, "needs --kafka-token-url"),
        ({"token_url": "s3cret", "username": "a", "password": "b"}, "needs --kafka-token-url"),
        ({"token_url": "http://127.0.0.1", "sasl_mechanism": "SCRAM-SHA-256"}, "is for OAUTHBEARER"),
        ({"sasl_mechanism": "AWS_MSK_IAM", "username": "a", "password": "s3cret"}, "drop the username"),
    ],
)
def test_wrong_settings_are_refused_without_their_values(options, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        KafkaConnection("127.0.0.1:9092", **options)
    assert "s3cret" not in str(refusal.value)
