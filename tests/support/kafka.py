"""A Kafka cluster for tests: librdkafka's mock, or the one at THEATREFLOW_TEST_BROKER."""

import contextlib
import ctypes
import json
import os
import uuid
from pathlib import Path

import confluent_kafka
import psutil
from confluent_kafka.admin import AdminClient, NewTopic

PRODUCE, FETCH = 0, 1
_QUIET = {"log_level": 0, "reconnect.backoff.max.ms": 200}


class Cluster:
    """`url` is for --broker, and `flags` are all that a service needs to use the cluster."""

    def __init__(self, servers, prefix="theatreflow"):
        self.url = f"kafka://{servers}"
        self.flags = ["--broker", self.url, "--broker-prefix", prefix]
        self.events, self.plans = f"{prefix}.events", f"{prefix}.plans"
        self._config = {"bootstrap.servers": servers, **_QUIET}
        self._producer = confluent_kafka.Producer(self._config)

    def close(self):
        """Or its client would go on calling the port, which another test may have by then."""
        del self._producer

    def produce(self, key, *values, patience_s=30, **options):
        """Sends events, or raw values, and gives those that the broker acknowledged."""
        acknowledged = []
        for value in values:
            self._producer.produce(
                self.events,
                key=key,
                value=json.dumps(value) if isinstance(value, dict | list) else value,
                on_delivery=lambda error, _, value=value: error or acknowledged.append(value),
                **options,
            )
        self._producer.flush(patience_s)
        return acknowledged

    def produce_in_a_transaction(self, key, value, partition):
        producer = confluent_kafka.Producer(self._config | {"transactional.id": "sender"})
        producer.init_transactions(30)
        producer.begin_transaction()
        producer.produce(self.events, json.dumps(value), key, partition)
        producer.commit_transaction(30)

    @contextlib.contextmanager
    def reading_plans(self):
        """Gives a call that returns the (key, plan) pairs on the plans topic so far."""
        options = {"group.id": "reader", "enable.auto.commit": False, "fetch.wait.max.ms": 20}
        with contextlib.closing(confluent_kafka.Consumer(self._config | options)) as consumer:
            partitions = consumer.list_topics(self.plans, 30).topics[self.plans].partitions
            start = confluent_kafka.OFFSET_BEGINNING
            consumer.assign(
                [confluent_kafka.TopicPartition(self.plans, n, start) for n in partitions]
            )
            found = []

            def read():
                messages = (m for m in consumer.consume(10_000, 0.05) if not m.error())
                found.extend((m.key().decode(), json.loads(m.value())) for m in messages)
                return found

            yield read


class MockCluster(Cluster):
    """It speaks the real protocol on loopback, and keeps the last 5 MB of each partition."""

    def __init__(self, library, mock):
        self._library, self._mock = library, mock
        super().__init__(library.rd_kafka_mock_cluster_bootstraps(mock).decode())

    def create_topics(self, partitions):
        for topic in (self.events, self.plans):
            self._call("topic_create", topic.encode(), partitions, 1)

    def stop(self):
        self._call("broker_set_down", 1)

    def start(self):
        self._call("broker_set_up", 1)

    def advertise(self, port):
        self._library.rd_kafka_mock_broker_set_host_port(self._mock, 1, b"127.0.0.1", port)

    def refuse_next_message(self, error_code):
        self.refuse_next(PRODUCE, error_code)

    def refuse_next(self, request, *error_codes):
        errors = (ctypes.c_int * len(error_codes))(*error_codes)
        self._library.rd_kafka_mock_push_request_errors_array(
            self._mock, request, ctypes.c_size_t(len(errors)), errors
        )

    def set_topic_error(self, topic, error_code):
        self._library.rd_kafka_mock_topic_set_error(self._mock, topic.encode(), error_code)

    def _call(self, name, *arguments):
        assert getattr(self._library, f"rd_kafka_mock_{name}")(self._mock, *arguments) == 0


def kafka_cluster(partitions=4):
    """A cluster whose two topics exist and are empty."""
    url = os.environ.get("THEATREFLOW_TEST_BROKER")
    return _on_broker(url, partitions) if url else mock_cluster(partitions)


@contextlib.contextmanager
def mock_cluster(partitions=4):
    """For tests that take the broker down. With no partitions, the topics do not exist."""
    library = _librdkafka()
    config = ctypes.c_void_p(library.rd_kafka_conf_new())
    library.rd_kafka_conf_set(config, b"log_level", b"0", None, ctypes.c_size_t(0))
    host = ctypes.c_void_p(library.rd_kafka_new(0, config, None, ctypes.c_size_t(0)))
    mock = ctypes.c_void_p(library.rd_kafka_mock_cluster_new(host, 1))
    try:
        with contextlib.closing(MockCluster(library, mock)) as cluster:
            if partitions:
                cluster.create_topics(partitions)
            yield cluster
    finally:
        library.rd_kafka_mock_cluster_destroy(mock)
        library.rd_kafka_destroy(host)


@contextlib.contextmanager
def _on_broker(url, partitions):
    servers = url.removeprefix("kafka://")
    cluster = Cluster(servers, f"theatreflow-test-{uuid.uuid4().hex[:8]}")
    admin, topics = AdminClient({"bootstrap.servers": servers}), [cluster.events, cluster.plans]
    for creation in admin.create_topics([NewTopic(name, partitions) for name in topics]).values():
        creation.result(30)
    try:
        yield cluster
    finally:
        for deletion in admin.delete_topics(topics).values():
            deletion.result(30)


def _librdkafka():
    """The copy that confluent-kafka has loaded, whose mock it does not expose."""
    loaded = (mapping.path for mapping in psutil.Process().memory_maps())
    library = ctypes.CDLL(next(p for p in loaded if Path(p).name.startswith("librdkafka")))
    for name in ("conf_new", "new", "mock_cluster_new"):
        getattr(library, f"rd_kafka_{name}").restype = ctypes.c_void_p
    library.rd_kafka_mock_cluster_bootstraps.restype = ctypes.c_char_p
    return library
