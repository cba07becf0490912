"""A failover that loses records gives their offsets to others. A worker must never pass over those in silence."""

import signal

import pytest

from tests.worker.deployment import chain


def assert_names_the_gap(worker):
    assert worker.wait(60) == 1
    assert "has lost records" in worker.log
    assert "offsets 5 to 14 of partition 0" in worker.log or "from offset 5 of partition 0" in worker.log


@pytest.mark.slow
def test_promoted_replica_that_lagged_stops_running_standing_by_and_restarted_workers(deploy, valkey_pair):
    site = deploy(valkey=valkey_pair)
    workers = [site.start("--checkpoint-every", "100ms", lease="1h")]
    site.send(chain(0, 5))
    site.wait_for_read(workers[0], 5)
    valkey_pair.cut_replication()
    site.send(chain(5, 15))
    site.wait_for_read(workers[0], 15)
    workers.append(site.start())
    workers[1].wait_for_log("Standing by")
    workers[0].wait_until(lambda: site.checkpointed() == {0: 15})
    for worker in workers:
        worker.signal(signal.SIGSTOP)
    valkey_pair.promote_replica()
    site.send(chain(15, 25))
    for worker in workers:
        worker.signal(signal.SIGCONT)
    for worker in workers:
        assert_names_the_gap(worker)

    site.send(chain(25, 28))
    assert_names_the_gap(site.start())
    assert site.run_until_read(28, "--accept-gap")[0].edges == 28
    site.run_until_read(28)


@pytest.mark.slow
def test_unclean_election_stops_running_and_restarted_workers(deploy, kafka_cluster, tmp_path):
    cluster, site = kafka_cluster, deploy(kafka_cluster, partitions=None)
    cluster.create_topic(site.topic, config={"unclean.leader.election.enable": "true"}, replicas=(1, 2))
    site.send(chain(0, 5))
    worker = site.start("--checkpoint-every", "100ms")
    site.wait_for_read(worker, 5)
    cluster.brokers[2].stop()
    cluster.wait_for_partition(site.topic, 0, lambda _, in_sync: in_sync == {1})
    site.post(chain(5, 15))
    site.wait_for_read(worker, 15)
    worker.wait_until(lambda: site.checkpointed() == {0: 15})
    worker.signal(signal.SIGSTOP)
    cluster.brokers[1].stop()
    cluster.brokers[2].start()
    cluster.wait_for_partition(site.topic, 0, lambda leader, _: leader == 2)
    site.post(chain(15, 28))
    worker.signal(signal.SIGCONT)
    assert_names_the_gap(worker)
    assert_names_the_gap(site.start())
    assert_names_the_gap(site.start(data_dir=tmp_path / "no checkpoint, so only the published result tells"))
    assert site.run_until_read(28, "--accept-gap")[0].edges == 28
    site.run_until_read(28)
