"""The local stack: a broker, Redis, workers and the console, as child processes on loopback."""
