"""Shares a test's random seeds between `make test` and `make test-soak`."""

import pytest


def seeds(count, usual):
    """The first `usual` of them run with every change, and the rest with the soaks."""
    return [*range(usual), *(pytest.param(seed, marks=pytest.mark.soak) for seed in range(usual, count))]
