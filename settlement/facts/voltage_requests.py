"""A resource's failures of voltage support: those reported, and those that its requests show (Manual 5.1.5)."""

from collections.abc import Callable, Iterator, Sequence
from datetime import date
from typing import NamedTuple

from settlement.clock import HOUR, day_of
from settlement.events.resources import Resource
from settlement.events.services import FailureKind, VoltageFailure, VoltageRequest
from tariff.ancillary import RESPONSE_S, meets_level, meets_maximum
from tariff.exact import Dollars, Number

Registered = Callable[[date], Resource | None]
_REPORTED_WITHIN_S = HOUR  # a report this soon after a request that failed is of the same failure


class FailedRequest(NamedTuple):
    request: VoltageRequest
    capability_mvar: Number | None  # if it was held to that, and not to a level


class Failure(NamedTuple):
    resource: str
    at: int
    kind: FailureKind
    recent_payments: tuple[Dollars, ...]
    replacement_cost: Dollars
    is_reported: bool
    failed: FailedRequest | None


def failures_among(
    reports: Sequence[VoltageFailure], requests: Sequence[VoltageRequest], registered: Registered
) -> list[Failure]:
    """In order. A failure that is both reported and found counts once, as it was reported."""
    unreported, failures = list(_failed(requests, registered)), []
    for report in sorted(reports, key=lambda each: each.at):
        if same := _reported_by(report, unreported):
            unreported.remove(same)
        payments = report.recent_payments or (same.request.recent_payments if same else ())
        cost = report.replacement_cost
        if same and not cost and report.kind == "steady_state":
            cost = same.request.replacement_cost
        failures.append(Failure(report.resource, report.at, report.kind, payments, cost, True, same))
    failures += map(_found, unreported)
    return sorted(failures, key=lambda failure: failure.at)


def _found(failed: FailedRequest) -> Failure:
    request = failed.request
    payments, cost = request.recent_payments, request.replacement_cost
    return Failure(request.resource, request.due, request.kind, payments, cost, False, failed)


def _reported_by(report: VoltageFailure, failed: Sequence[FailedRequest]) -> FailedRequest | None:
    """The one that fell due nearest to it. No request shows the failure of a regulator."""
    if report.kind == "regulator":
        return None
    near = (each for each in failed if 0 <= report.at - each.request.at < _REPORTED_WITHIN_S)
    return min(near, key=lambda each: abs(report.at - each.request.due), default=None)


def _failed(requests: Sequence[VoltageRequest], registered: Registered) -> Iterator[FailedRequest]:
    in_order = sorted(requests, key=lambda each: each.at)
    for request, following in zip(in_order, [*in_order[1:], None], strict=False):
        if following and following.at - request.at < RESPONSE_S:
            continue  # it was replaced before it fell due
        if failed := _judged(request, registered(day_of(request.due))):
            yield failed


def _judged(request: VoltageRequest, resource: Resource | None) -> FailedRequest | None:
    """A level at or beyond its capability asks for its maximum."""
    capability, level = request.capability_mvar, request.requested_mvar
    if capability is None and not request.leads and resource and resource.voltage_support:
        capability = resource.voltage_support.mvar  # which is the tested lagging capability (Manual 5.1.1)
    if level is not None and (not capability or abs(level) < capability):
        return None if meets_level(request.actual_mvar, level) else FailedRequest(request, None)
    given = -request.actual_mvar if request.leads else request.actual_mvar
    if capability is None:  # it is not registered for voltage support, which its day reports
        return None
    return None if meets_maximum(given, capability) else FailedRequest(request, capability)
