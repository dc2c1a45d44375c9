"""Real Dire Wolf modems with no sound card: their audio is mixed here, at its real pace."""

import os
import select
import subprocess
import threading
import time
import tty
from contextlib import ExitStack, contextmanager, suppress

import numpy as np

from tests.support import started, wait_until

RATE, PIECE = 48_000, 240


class Modem:
    def __init__(self, stack, folder):
        folder.mkdir()
        # Two terminals, joined back to back: one for Dire Wolf, and one for its user.
        (theirs, their_port), (ours, our_port) = pairs = [os.openpty() for _ in range(2)]
        self.cable, self.port = {theirs: ours, ours: theirs}, os.ttyname(our_port)
        os.mkfifo(folder / "audio")
        self._audio, self._unplayed = os.open(folder / "audio", os.O_RDWR | os.O_NONBLOCK), b""
        for descriptor in (*pairs[0], *pairs[1], self._audio):
            stack.callback(os.close, descriptor)
        for port in (their_port, our_port):
            tty.setraw(port)
        (folder / ".asoundrc").write_text(f'pcm.air {{ type file slave.pcm null file "{folder}/audio" }}\n')
        settings = [
            "ADEVICE stdin air",
            f"ARATE {RATE}",
            "MYCALL NOCALL",
            "MODEM 9600",
            "AGWPORT 0",
            "KISSPORT 0",
        ]
        (folder / "direwolf.conf").write_text(
            "\n".join([*settings, f"SERIALKISS {os.ttyname(their_port)}", ""])
        )
        log = stack.enter_context((folder / "log").open("w"))
        options = {
            "stdin": subprocess.PIPE,
            "stdout": log,
            "cwd": folder,
            "env": os.environ | {"HOME": str(folder)},
        }
        self._process = stack.enter_context(
            started("stdbuf", "-oL", "direwolf", "-t", "0", "-q", "hd", **options)
        )
        wait_until(lambda: b"serial port KISS" in (folder / "log").read_bytes(), self._process, 30)

    def play(self):
        with suppress(BlockingIOError):
            self._unplayed += os.read(self._audio, 1 << 16)
        piece, self._unplayed = self._unplayed[: 2 * PIECE], self._unplayed[2 * PIECE :]
        return np.frombuffer(piece.ljust(2 * PIECE, b"\0"), np.int16)

    def hear(self, samples):
        os.write(self._process.stdin.fileno(), samples.astype(np.int16).tobytes())


@contextmanager
def modems(folder, hears):
    """Gives each name's serial port. `hears` has, for each name, the names that it hears."""
    with ExitStack() as stack:
        every = {name: Modem(stack, folder / name) for name in hears}
        cables = {end: other for modem in every.values() for end, other in modem.cable.items()}
        stopping = threading.Event()

        def relay():
            due = time.monotonic()
            while not stopping.is_set():
                for end in select.select(cables, [], [], max(due - time.monotonic(), 0))[0]:
                    os.write(cables[end], os.read(end, 4096))
                if time.monotonic() >= due:
                    due += PIECE / RATE
                    played = {name: modem.play() for name, modem in every.items()}
                    for name, modem in every.items():
                        modem.hear(sum(played[other] / 2 for other in hears[name]))

        thread = threading.Thread(target=relay)
        thread.start()
        stack.callback(thread.join)
        stack.callback(stopping.set)
        yield {name: modem.port for name, modem in every.items()}
