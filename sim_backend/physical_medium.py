"""The medium of a physical network, in which every path has a strength and powers add (docs/air.md)."""

import math
from typing import NamedTuple

from mac.draws import Purpose, uniform
from mac.jit import Table, rule, table
from phy.frames import FrameKind
from phy.modem.burst import BurstFormat
from phy.modem.energy import CALIBRATION_WINDOWS, threshold_for
from phy.radio import Sensed
from sim_backend.air.fading import instant_at
from sim_backend.air.model import bring_up_to_date, mean_level, power_of
from sim_backend.decoding import chance_of_decoding, chance_of_trust, kept_share
from sim_backend.faults import path_delivers
from sim_backend.listening import Listening, burst_times, chance_from_head, company_of
from sim_backend.medium import Moment, NodeIds, Sender, Sensing, silence
from sim_backend.noise_floor import NoiseFloor, follow
from sim_backend.phasors import PHASORS, TURNS

# Of a control frame's 32 bits, these are the same on all links of a network of up to 32.
_SHARED_HEAD_BITS = 27
_PRICE_BITS = 11  # of those: the bits in which prices mostly differ, and the coder's memory of them
_RAREST_FALSE_ALARM = 1e-8  # rarer ones are not worth drawing for the nodes that nothing reaches


class PhysicalAntenna(NoiseFloor):
    """In the current window. Powers are over the radio's own noise."""

    reached: bool
    total: float
    amplitude: complex
    strongest: int
    strongest_power: float
    strongest_path: int
    interferers: float
    noise: float = 1.0  # with the interferers
    floor: float = 1.0  # as it was learned before this window


class Detector(NamedTuple):
    """`phy.modem.energy`, as statistics."""

    threshold: float
    symbols: int
    shared: float  # the share of those in which control frames are alike
    often_false: bool
    check_symbols: float  # over which the modem measures a frame's SINR


class PhysicalMedium(NamedTuple):
    antennas: Table[PhysicalAntenna]
    listening: Listening
    seed: int
    detector: Detector
    restless: bool

    def is_restless(self) -> bool:
        return self.restless

    def propagate(self, senders: Table[Sender], moment: Moment, reached: NodeIds) -> int:
        air, count = self.listening.air, 0
        if air.changes:
            _follow_the_air(self, senders, moment)
        for sender in senders:
            self.listening.powers[sender.node] = sender.power
            # Carriers differ a little, so a sender's phase is new in each window.
            turn = uniform(self.seed, Purpose.CARRIER_PHASE, sender.node, moment.slot, moment.number)
            carrier = math.sqrt(sender.power) * PHASORS[int(turn * TURNS)]
            for row in range(air.first_paths[sender.node], air.first_paths[sender.node + 1]):
                path = air.paths[row]
                antenna, power = self.antennas[path.listener], path.snr * sender.power
                if not antenna.reached:
                    antenna.reached, reached[count] = True, path.listener
                    count += 1
                if power > antenna.strongest_power:
                    antenna.strongest, antenna.strongest_power = sender.node, power
                    antenna.strongest_path = row
                antenna.total += power
                antenna.amplitude += path.amplitude * carrier
        return _reach_the_rest(self, reached, count) if self.restless else count

    def sense(self, listener: int, moment: Moment) -> Sensing:
        antenna, decoding = self.antennas[listener], self.listening.decoding
        if self.listening.powers[listener] > 0 or not antenna.reached:
            return silence()
        reading, other_error = _reading(self, antenna, listener, moment)
        busy = reading > self.detector.threshold
        path = self.listening.air.paths[antenna.strongest_path]
        snr, delivery = path.unfaded, path.delivery  # at the head; following the body moves them on
        # The modem decodes only what its detector found. A sharp threshold has no such condition.
        if (busy or decoding.threshold > 0) and _decodes(self, antenna, listener, moment):
            kept = kept_share(decoding, snr, delivery)
            intact = path_delivers(self.seed, kept, listener, moment.slot, moment.number)
            sinr = 0.0 if moment.kind == FrameKind.DATA else _sinr(self.detector, antenna, other_error)
            return Sensing(
                Sensed.FRAME if intact else Sensed.ENERGY, antenna.strongest, max(reading - 1, 0.0), sinr
            )
        return Sensing(Sensed.ENERGY, 0, reading - 1, 0.0) if busy else silence()

    def fall_silent(self, senders: Table[Sender], reached: NodeIds) -> None:
        for sender in senders:
            self.listening.powers[sender.node] = 0.0
        for listener in reached:
            antenna = self.antennas[listener]
            antenna.reached, antenna.total, antenna.strongest_power, antenna.amplitude = False, 0.0, 0.0, 0j


@rule
def _follow_the_air(medium: PhysicalMedium, senders: Table[Sender], moment: Moment) -> None:
    """To the bursts' heads, which are all that the detector looks at."""
    air, timing = medium.listening.air, medium.listening.timing
    start, _ = burst_times(timing, moment.slot, moment.number)
    instant = instant_at(air.fading, start + timing.head / 2)
    for place in range(len(senders) + len(air.interferers)):
        number = place - len(senders)
        level = 1.0 if number < 0 else mean_level(air, number, start, start + timing.head)
        sender = senders[place].node if number < 0 else air.nodes + number
        if level > 0:
            bring_up_to_date(air, sender, instant)
        if level > 0 and number >= 0:
            for row in range(air.first_paths[sender], air.first_paths[sender + 1]):
                medium.antennas[air.paths[row].listener].interferers += level * air.paths[row].snr


@rule
def _reach_the_rest(medium: PhysicalMedium, reached: NodeIds, count: int) -> int:
    """Those that an interferer or a false alarm may disturb. Every listener's noise floor moves on."""
    for node in range(len(reached)):
        antenna = medium.antennas[node]
        antenna.noise, antenna.floor, antenna.interferers = 1 + antenna.interferers, antenna.learned, 0.0
        if medium.listening.powers[node] == 0:
            follow(antenna, antenna.noise, antenna.total, medium.detector.threshold)
        if not antenna.reached and (antenna.noise > 1 or medium.detector.often_false):
            antenna.reached, reached[count] = True, node
            count += 1
    return count


@rule
def _reading(
    medium: PhysicalMedium, antenna: PhysicalAntenna, listener: int, moment: Moment
) -> tuple[float, float]:
    """The detector's measure of signals and noise together, over its floor, and a normal draw to spare.

    Where frames are alike their amplitudes add, and may cancel. Longer frames are alike in all that the
    detector looks at. The measure is then a noncentral chi-square, whose cube root is close to normal.
    """
    detector = medium.detector
    shared = 1.0 if moment.kind == FrameKind.DATA or moment.kind == FrameKind.ACK else detector.shared
    noise = antenna.noise
    mean = noise + shared * power_of(antenna.amplitude) + (1 - shared) * antenna.total
    variance = (noise * (2 * mean - noise) / (mean * mean) + 1 / CALIBRATION_WINDOWS) / (9 * detector.symbols)
    # Box and Muller's method, with the angle and the radius taken from one draw.
    draw = TURNS * uniform(medium.seed, Purpose.READING, listener, moment.slot, moment.number)
    square, phasor = -2 * math.log(int(draw) + 1 - draw), PHASORS[int(draw)]
    root = 1 - variance + math.sqrt(variance * square) * phasor.real
    return float(mean * root * root * root / antenna.floor), float(math.sqrt(square) * phasor.imag)


@rule
def _sinr(detector: Detector, antenna: PhysicalAntenna, error: float) -> float:
    """The modem's measure of the strongest frame's, which is close to log-normal and a little too high."""
    sinr = antenna.strongest_power / (antenna.noise + max(antenna.total - antenna.strongest_power, 0.0))
    symbols = detector.check_symbols
    return sinr * math.exp(2 / symbols + error * math.sqrt((1 + 2 / max(sinr, 1.0)) / symbols))


@rule
def _decodes(medium: PhysicalMedium, antenna: PhysicalAntenna, listener: int, moment: Moment) -> bool:
    """Only the strongest frame can."""
    listening, signal = medium.listening, antenna.strongest_power / antenna.noise
    rivals = max(antenna.total / antenna.noise - signal, 0.0)
    if listening.air.changes and moment.kind == FrameKind.DATA and signal > 0:
        company = company_of(listening, antenna.strongest, listener, moment.slot, moment.number)
        chance = chance_from_head(listening, company, signal, rivals)
    else:
        chance = chance_of_decoding(listening.decoding, moment.kind, signal, rivals)
    if chance > 0 and antenna.noise > antenna.floor:
        chance *= chance_of_trust(listening.decoding, signal, antenna.noise / antenna.floor)
    if chance == 0 or chance == 1:
        return chance == 1
    return uniform(medium.seed, Purpose.DECODING, listener, moment.slot, moment.number) < chance


def detector_of(shape: BurstFormat, false_alarm: float, has_prices: bool = False) -> Detector:
    symbols, alike = shape.head_symbols, _SHARED_HEAD_BITS - _PRICE_BITS * has_prices
    shared = (len(shape.preamble) + 2 * alike / shape.bits_per_symbol) / symbols
    threshold, often_false = threshold_for(false_alarm, symbols), false_alarm > _RAREST_FALSE_ALARM
    return Detector(threshold, symbols - 1, shared, often_false, shape.check_symbols)


def physical_medium(listening: Listening, seed: int, detector: Detector) -> PhysicalMedium:
    restless = detector.often_false or len(listening.air.interferers) > 0
    return PhysicalMedium(table(PhysicalAntenna, listening.air.nodes), listening, seed, detector, restless)
