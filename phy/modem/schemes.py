"""The modulations and code rates in which a burst's body can be sent."""

import re
from typing import NamedTuple

BITS_PER_SYMBOL = {"bpsk": 1, "qpsk": 2, "16qam": 4, "64qam": 6}
CODE_PERIODS = {"1/2": 1, "2/3": 2, "3/4": 3}


class Scheme(NamedTuple):
    bits_per_symbol: int
    period: int = 1  # the code sends one bit more than it takes, in every so many

    @classmethod
    def named(cls, modulation: str, code_rate: str) -> "Scheme":
        return cls(BITS_PER_SYMBOL[modulation], CODE_PERIODS[code_rate])

    @property
    def modulation(self) -> str:
        return next(name for name, bits in BITS_PER_SYMBOL.items() if bits == self.bits_per_symbol)

    @property
    def code_rate(self) -> str:
        return f"{self.period}/{self.period + 1}"

    @property
    def name(self) -> str:
        return f"{self.modulation} {self.code_rate}"

    @property
    def robust(self) -> "Scheme":
        """The one that heads and control frames then use."""
        return Scheme(min(self.bits_per_symbol, 2))

    @property
    def speed(self) -> float:
        """A frame's bits in a symbol."""
        return self.bits_per_symbol * self.period / (self.period + 1)


SCHEMES = [Scheme(bits, period) for bits in BITS_PER_SYMBOL.values() for period in CODE_PERIODS.values()]


def modulation_named(text: str) -> str:
    """In our spelling, from ones such as "16-QAM" and "QAM64"."""
    return re.sub(r"^qam(\d+)$", r"\1qam", re.sub(r"[-_\s]", "", text.lower()))
