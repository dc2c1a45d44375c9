"""The record of one stage of one link, and whether it is broken."""

import math
import statistics
from collections import Counter, defaultdict, deque
from collections.abc import Iterable

from phy.radio import Sensed
from testbed.analysis.diagnosis.attempts import Attempt
from testbed.analysis.diagnosis.causes import Cause, Reason

_RECENT, _MOST_FAILED = 24, 15
# Failures count only if a stage that loses this share would so rarely have as many.
_HEALTHY_LOSS, _CHANCE_WITHIN_A_RUN, _CHANCE_AT_THE_END = 0.1, 2e-6, 2e-3


class Score:
    def __init__(self, attempts: Iterable[Attempt] = ()) -> None:
        self.outcomes = Counter[Sensed]()
        self.failed = self.first_slot = self.last_slot = 0
        self._causes = Counter[tuple[bool, Cause, str]]()
        self._amounts: dict[tuple[Cause, str], deque[float]] = defaultdict(lambda: deque(maxlen=_RECENT))
        for attempt in attempts:
            self.add(attempt)

    def add(self, attempt: Attempt) -> None:
        self.outcomes[attempt.outcome] += 1
        if reason := attempt.reason:
            self.first_slot, self.last_slot = self.first_slot if self.failed else attempt.slot, attempt.slot
            self.failed += 1
            self._causes[reason.was_seen, reason.cause, reason.interferer] += 1
            if reason.amount is not None:
                self._amounts[reason.cause, reason.interferer].append(reason.amount)

    @property
    def reason(self) -> Reason:
        """Only some failures are examined, so what was seen in a few outweighs what is inferred of more."""
        was_seen, cause, name = max(self._causes, key=lambda key: self._causes[key] * (4 if key[0] else 1))
        amounts = self._amounts[cause, name]
        return Reason(cause, statistics.median_low(amounts) if amounts else None, was_seen, name)


class Stage:
    def __init__(self) -> None:
        self.whole_run = Score()
        self._recent: deque[Attempt] = deque(maxlen=_RECENT)
        self._spells: Score | None = None  # in which it was broken
        self._uncounted = 0

    def add(self, attempt: Attempt) -> None:
        self.whole_run.add(attempt)
        self._recent.append(attempt)
        self._uncounted = min(self._uncounted + 1, _RECENT)
        if attempt.reason and (
            sum(other.reason is not None for other in self._recent) > _MOST_FAILED
            or self._mostly_failed(_CHANCE_WITHIN_A_RUN)
        ):
            self._spells = self._spells or Score()
            for other in list(self._recent)[-self._uncounted :]:
                if other.reason or self._spells.failed:
                    self._spells.add(other)
            self._uncounted = 0

    def damage(self, is_final: bool) -> Score | None:
        """The whole run if most of it failed, or else the spells that did. None if there were none."""
        is_broken = self._mostly_failed(_CHANCE_AT_THE_END if is_final else _CHANCE_WITHIN_A_RUN)
        return self.whole_run if is_broken else self._spells

    def _mostly_failed(self, chance: float) -> bool:
        count, failed = self.whole_run.outcomes.total(), self.whole_run.failed
        return 2 * failed > count and (count > _RECENT or _chance_of_as_many(failed, count) < chance)


def _chance_of_as_many(failed: int, count: int) -> float:
    return sum(
        math.comb(count, lost) * _HEALTHY_LOSS**lost * (1 - _HEALTHY_LOSS) ** (count - lost)
        for lost in range(failed, count + 1)
    )
