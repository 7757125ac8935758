"""Readers for users' files. Each turns a file into JSON records, which then take the same path as Kafka's."""
