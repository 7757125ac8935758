"""Servers beyond the local stack: Apache Kafka, Redis in its other shapes, and the deployment."""
