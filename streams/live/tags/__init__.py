"""Follows a Kafka topic of a historian's tag readings."""
