"""What a node sent and heard, window by window. Only the controller can match one end with the other."""

from bisect import bisect_left
from collections.abc import Callable
from typing import TypeVar

from phy.frames import Frame
from phy.radio import Heard, Sensed, Window
from testbed.model.reports import NO_FRAME, Log, Noticed, OwnDelay, Said

Entry = TypeVar("Entry", Said, Noticed)


class Logbook:
    def __init__(self) -> None:
        self._said: list[Said] = []
        self._noticed: list[Noticed] = []
        self._delay: OwnDelay | None = None
        self._has_time: Callable[[], bool] = lambda: True
        self._take_search: Callable[[], Heard] | None = None
        self._interval = self._next_check = 0

    def note_sent(self, window: Window, frame: Frame) -> None:
        self._said.append(Said(window.start, frame.kind, frame.link))

    def note_heard(self, window: Window, heard: Heard, frame: Frame | None) -> None:
        kind, link = (NO_FRAME, NO_FRAME) if frame is None else frame[:2]
        self._noticed.append(Noticed(window.start, heard.sensed, heard.power, kind, link, heard.clue))

    def note_delay(self, given: int | None, measured: int | None) -> None:
        self._delay = OwnDelay(given, measured)

    def watch_the_time(
        self, has_time: Callable[[], bool], take_search: Callable[[], Heard], ticks: int
    ) -> None:
        """For a radio that can lose it. It is checked once in so many ticks."""
        self._has_time, self._take_search, self._interval = has_time, take_search, ticks

    def take(self, end: int) -> Log:
        """Of the windows before this tick."""
        has_time, check = self._has_time(), None
        if self._take_search and end >= self._next_check:
            heard, self._next_check = self._take_search(), end + self._interval
            check = Noticed(end, heard.sensed, heard.power, clue=heard.clue)
            check = Noticed(end, Sensed.FRAME) if has_time else check
        delay, self._delay = self._delay, None
        said, noticed = _take_before(self._said, end), _take_before(self._noticed, end)
        return Log(said=said, noticed=noticed, has_time=has_time, time_check=check, delay=delay)


def _take_before(entries: list[Entry], tick: int) -> list[Entry]:
    count = bisect_left(entries, tick, key=lambda entry: entry.tick)
    taken, entries[:] = entries[:count], entries[count:]
    return taken
