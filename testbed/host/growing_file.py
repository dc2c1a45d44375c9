"""A file that a run adds to, and that opens whenever the run stops."""

from pathlib import Path


class GrowingFile:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._file = path.open("xb", buffering=0)
        self._length = 0
        self._full = False

    def append(self, data: bytes) -> None:
        """All of it or none. After a failure it takes no more, since that would leave a gap."""
        if self._full:
            return
        try:
            rest = memoryview(data)
            while rest:
                rest = rest[self._file.write(rest) :]
        except OSError as error:
            self._full, error.filename = True, str(self._path)
            self._file.truncate(self._length)
            raise
        self._length += len(data)

    def close(self) -> None:
        self._file.close()
