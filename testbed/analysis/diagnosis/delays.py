"""What the nodes know of their own delays, and so which of them puts a link's bursts off time."""

import logging

from testbed.analysis.diagnosis.causes import Cause, Reason
from testbed.model.reports import OwnDelay
from testbed.planning.planned import PlannedScenario
from testbed.scenario.radios import time_masters

_MEASURED_WITHIN = 1  # samples


class Delays:
    def __init__(self, scenario: PlannedScenario) -> None:
        radio, self._names, self._guard = scenario.spec.radio, scenario.network.nodes, scenario.spec.phy.guard
        self._hops = time_masters(radio, scenario.network).hops if radio and scenario.timeline.beacons else {}
        self._known: dict[int, OwnDelay] = {}

    def note(self, node: int, delay: OwnDelay) -> None:
        if delay == (None, None) and node not in self._known:
            logging.getLogger("intentmac").warning(
                "Node %r does not hear its own bursts, so its delay is taken to be 0. If that is wrong, the "
                "run will say what to set.",
                self._names[node],
            )
        self._known[node] = delay

    def measured(self, node: int) -> int | None:
        return self._known[node].measured if node in self._known else None

    def unchecked(self, *nodes: int) -> list[int]:
        return [node for node in nodes if node in self._known and self.measured(node) is None]

    def cure(self, sender: int, listener: int, reason: Reason) -> str:
        """If a delay is to blame for these failures. A node's own bursts are the better evidence."""
        # A node that has its time from the listener is late by that one's delay, and then by its own.
        follows = self._hops.get(sender, 0) > self._hops.get(listener, 0)
        culprits = [sender, listener] if follows else [sender]
        is_off_time = reason.cause == Cause.OFF_TIME
        wrong = [node for node in culprits if self._error(node)]
        if abs(sum(map(self._error, wrong))) < self._guard and not is_off_time:
            # The listener's own bursts may still spill into its next window.
            spills = (
                reason.cause in (Cause.CLIPPED, Cause.UNKNOWN) and abs(self._error(listener)) >= self._guard
            )
            wrong = [listener] if spills else []
        if wrong:
            facts = (
                f"Node {self._names[node]!r} has delay = {given}, and hears itself after {measured} samples. "
                for node in wrong
                for given, measured in [self._known[node]]
            )
            return f"{''.join(facts)}Remove that key for {'them' if wrong[1:] else 'it'}, and it is measured."
        if not (is_off_time and reason.amount and (unchecked := self.unchecked(*culprits))):
            return ""
        share = round(reason.amount / len(unchecked))
        settings = (
            f"nodes.{self._names[node]}.delay = {(self._known[node].given or 0) + share}"
            for node in unchecked
        )
        side = "late" if reason.amount > 0 else "early"
        return f"Bursts come about {abs(reason.amount):.0f} samples {side}. Set {' and '.join(settings)}."

    def _error(self, node: int) -> int:
        given, measured = self._known.get(node, (None, None))
        error = 0 if given is None or measured is None else measured - given
        return error if abs(error) > _MEASURED_WITHIN else 0
