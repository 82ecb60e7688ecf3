"""Kafka: events in through a Faust agent, and plans out from the store."""
