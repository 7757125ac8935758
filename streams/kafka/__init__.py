"""The way to Kafka: reaching it, checking it, sending to it and reading it back."""
