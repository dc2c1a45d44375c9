"""A network that a test steps through, disturbs and looks into."""

import math
from collections.abc import Callable
from numbers import Integral, Real
from typing import Any

from mac.config import queues_of
from mac.jit import NONE, columns
from mac.plan import Action, Step, goes_forward
from phy.frames import MAX_ACK_SLOTS, MAX_AGE, SEQUENCE_NUMBERS, Frame, FrameKind
from phy.radio import Heard, Sensed
from testbed.analysis.results.delivery import JOB_COUNTS
from testbed.api.arguments import Overrides, split_keywords
from testbed.errors import InputError, check_type, suggest
from testbed.kit.ladder import Transmission, draw_ladder
from testbed.kit.stepping import OnTheAir, SteppedNetwork
from testbed.kit.tampering import Forgery, Loss
from testbed.planning.load import ScenarioSource, load_scenario
from testbed.planning.planner import ready_to_run
from testbed.running.runner import introduce_policy
from testbed.scenario.checks import Names, index_names, look_up

_FORGED_POWER = 100.0  # over the noise
_FATES = {Sensed.FRAME: "garbled", Sensed.ENERGY: "garbled", Sensed.SILENCE: "missed"}


class Bench:
    """The real MAC of each node, on the simulator's medium. See docs/unit-tests.md.

    In a `with` block, any exception gets the last frames' ladder as a note.
    """

    def __init__(self, scenario: ScenarioSource, overrides: Overrides = None, **keywords: Any) -> None:
        """The keywords are `policy`, `seed`, `slots` and `duration`."""
        self._scenario = ready_to_run(load_scenario(scenario, split_keywords(overrides, keywords, ())[0]))
        introduce_policy(self._scenario)
        self._network, self._running = self._scenario.network, SteppedNetwork(self._scenario)
        self._types = index_names([job.name for job in self._scenario.job_types], "jobs")
        self._queues = {
            link.id: queues_of([link]) for node in self._scenario.node_links for link in node.outbound
        }
        self._frames: list[Transmission] = []
        self._losses: list[Loss] = []
        self._forgeries: list[Forgery] = []

    def __enter__(self) -> "Bench":
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        if error is not None:
            error.add_note(self.ladder())

    def __repr__(self) -> str:
        return f"<Bench in slot {self.slot}>"

    def offer(self, link: str, jobs: int = 1, type: str | None = None) -> None:
        """Jobs arrive at the end of this slot, or over several if the scenario allows fewer in one."""
        flow = self._scenario.flows_of(self._route(link))[self._type(type) or 0]
        if not self._scenario.flows[flow].config.max_arrivals:
            raise InputError(f"The scenario gives {link!r} no such jobs, so it has no queue. Give it a rate.")
        self._running.offers[flow] += _count("jobs", jobs)

    def lose(
        self,
        kind: str,
        link: str | None = None,
        *,
        at: str | None = None,
        times: float = 1,
        silently: bool = False,
        where: Callable[[Transmission], object] | None = None,
    ) -> list[Transmission]:
        """The next so many such frames do not decode. The list that it returns fills with them."""
        check_type("times", times, Real, "a number, or math.inf")
        check_type("where", where, Callable | None, "a function of a frame")
        if times <= 0:
            raise InputError(f"times is {times}, and must be 1 or more.")
        node = None if at is None else self._network.nodes[self._node(at)]
        loss = Loss(
            self._kind(kind, in_plan=True).name, self._link_name(link), node, times, not silently, where
        )
        self._losses.append(loss)
        return loss.lost

    def forge(
        self,
        kind: str,
        link: str,
        *,
        at: str | None = None,
        mini_slot: int | None = None,
        flag: bool = False,
        received: int = 1,
        type: str | None = None,
        job: int = 0,
        packet: int = 0,
        age: int = 1,
    ) -> None:
        """In the next window of that kind, a node hears this frame in place of whatever was there."""
        action, number = self._kind(kind, in_plan=True), self._link(link)
        steps = columns(self._scenario.plan.steps)
        if mini_slot is not None and action != FrameKind.QUERY:
            _count("mini_slot", mini_slot, int(steps["mini_slot"][steps["action"] == action].max()) + 1)
        frame = Frame(
            action,
            number,
            bool(flag),
            _count("received", received, 1 << MAX_ACK_SLOTS),
            self._type(type) or 0,
            _count("packet", packet, 256),
            _count("job", job, SEQUENCE_NUMBERS),
            _count("age", age, MAX_AGE),
        )
        self._forgeries.append(
            Forgery(frame, self._ends(frame)[1] if at is None else self._node(at), mini_slot)
        )

    def step(self) -> list[Transmission]:
        """Go through the next window, which is one mini-slot or one packet's time, and return its frames."""
        window = self._running.send()
        frames = [self._disturbed(window, sender) for sender in window.sent]
        for forgery in list(self._forgeries):
            if forgery.is_due(window.step.action, window.step.mini_slot):
                self._forgeries.remove(forgery)
                window.heard[forgery.node] = Heard(
                    Sensed.FRAME, self._running.encode(forgery.frame), power=_FORGED_POWER
                )
                forged = self._described(forgery.frame, window.step)
                frames.append(forged._replace(receiver=self._network.nodes[forgery.node], fate="forged"))
        self._frames += frames
        self._running.deliver(window.heard)
        return frames

    def run(self, slots: int = 1) -> None:
        """To the end of so many slots. One that has begun counts as the first."""
        end = self.slot + _count("slots", slots)
        while self.slot < end:
            self.step()

    def until(self, kind: str, link: str | None = None, *, slots: int = 1000) -> Transmission:
        """Step until such a frame has been sent, and return it. It fails if none is within so many slots."""
        kind, link, end = self._kind(kind).name, self._link_name(link), self.slot + _count("slots", slots)
        while self.slot < end:
            if frames := _among(self.step(), kind, link):
                return frames[0]
        raise AssertionError(f"No {kind}{f' of {link}' if link else ''} was sent in {slots} slots.")

    @property
    def slot(self) -> int:
        """The one that is under way, or comes next."""
        return self._running.slot

    @property
    def schedule(self) -> set[str]:
        """The links that have the data slots of the latest super slot."""
        serving = ((node.mac.links, node.node.serving) for node in self._running.nodes)
        return {self._network.links[links[row].id].name for links, row in serving if row != NONE}

    @property
    def collisions(self) -> int:
        """Of data packets, as in a run's summary."""
        return self._running.ledger.collisions

    def backlog(self, link: str, type: str | None = None) -> int:
        """The packets that wait to be sent."""
        flows = columns(self._running.nodes[self._network.links[self._link(link)].tx].mac.flows)
        own = [
            queue.id for queue in self._queues[self._link(link)] if self._type(type) in (None, queue.job_type)
        ]
        return sum(backlog for queue, backlog in flows[["id", "backlog"]].tolist() if queue in own)

    def jobs(self, link: str | None = None, type: str | None = None) -> dict[str, int]:
        """How many were offered, refused, delivered and dropped, and how many are queued."""
        tallies = columns(self._running.ledger.flows)[self._flows(link, type)]
        offered, *ended = (int(tallies[name].sum()) for name in JOB_COUNTS[:-1])
        counts = (offered, *ended, offered - sum(ended))
        return dict(zip(JOB_COUNTS, counts, strict=True))

    def frames(self, kind: str | None = None, link: str | None = None) -> list[Transmission]:
        """Those so far, in order."""
        return _among(self._frames, None if kind is None else self._kind(kind).name, self._link_name(link))

    def follow(self, route: str, job: int = 0, type: str | None = None) -> list[Transmission]:
        """The DATA frames so far of the route's job with that number, on all its hops and in order."""
        name, types = self._scenario.routes[self._route(route)].name, self._scenario.job_types
        wanted = name, types[self._type(type) or 0].name, _count("job", job)
        return [frame for frame in self._frames if (frame.route, frame.type, frame.job) == wanted]

    def ladder(self, last: int = 30) -> str:
        """The last so many frames, as text."""
        shown = self._frames[max(len(self._frames) - _count("last", last), 0) :]
        return draw_ladder(shown, self._network.nodes)

    def _disturbed(self, window: OnTheAir, sender: int) -> Transmission:
        """Apply the losses that want this node's frame to what the others heard."""
        frame, power = window.sent[sender]
        data, receiver = self._running.encode(frame), self._ends(frame)[1]
        fate: Any = "heard" if window.heard[receiver].frame == data else _FATES[window.heard[receiver].sensed]
        described = self._described(frame, window.step)._replace(fate=fate, power=power)
        for loss in self._losses:
            hearers = [
                node
                for node, heard in enumerate(window.heard)
                if heard.frame == data and loss.node in (None, self._network.nodes[node])
            ]
            if hearers and loss.wants(described):
                for node in hearers:
                    energy = Heard(Sensed.ENERGY, power=window.heard[node].power)
                    window.heard[node] = energy if loss.leaves_energy else Heard(Sensed.SILENCE)
                described = described._replace(fate="lost") if receiver in hearers else described
                loss.lost.append(described)
        return described

    def _described(self, frame: Frame, step: Step) -> Transmission:
        sender, receiver = (self._network.nodes[node] for node in self._ends(frame))
        kind, link = FrameKind(frame.kind).name, self._network.links[frame.link].name
        described = Transmission(
            self.slot,
            kind,
            link,
            sender,
            receiver,
            "heard",
            int(step.exchange),
            int(step.mini_slot),
            flag=frame.flag,
        )
        if frame.kind != FrameKind.DATA:
            return described
        queue = self._queues[frame.link][frame.job_type]
        job_type, route = (
            self._scenario.job_types[queue.job_type].name,
            self._scenario.routes[queue.hop.route].name,
        )
        return described._replace(type=job_type, job=frame.sequence, packet=frame.packet, route=route)

    def _ends(self, frame: Frame) -> tuple[int, int]:
        link = self._network.links[frame.link]
        return (link.tx, link.rx) if goes_forward(frame.kind) else (link.rx, link.tx)

    def _kind(self, kind: str, in_plan: bool = False) -> FrameKind:
        kind = kind.name if isinstance(kind, Action | FrameKind) else kind
        check_type("kind", kind, str, 'the name of a kind of frame, such as "CLEAR"')
        kinds = {known.name: known for known in FrameKind if known != FrameKind.BEACON}
        if (action := kinds.get(kind.upper())) is None:
            raise InputError(f"There is no kind of frame {kind!r}. {suggest(kind, kinds)}")
        # No policy has a QUERY, but a test from a release in which `tuned` had one may name it.
        if in_plan and action not in (*columns(self._scenario.plan.steps)["action"], FrameKind.QUERY):
            raise InputError(f"This policy sends no {action.name} on this network.")
        return action

    def _flows(self, link: str | None, type: str | None) -> list[int]:
        number, job_type = None if link is None else self._route(link), self._type(type)
        flows = enumerate(self._scenario.flows)
        return [
            index
            for index, flow in flows
            if number in (None, flow.route) and job_type in (None, flow.job_type)
        ]

    def _link(self, name: str) -> int:
        return _named("link", name, self._network.link_ids)

    def _route(self, name: str) -> int:
        return _named("link", name, self._scenario.route_ids)

    def _link_name(self, name: str | None) -> str | None:
        return None if name is None else self._network.links[self._link(name)].name

    def _node(self, name: str) -> int:
        return _named("node", name, self._network.node_ids)

    def _type(self, name: str | None) -> int | None:
        return None if name is None else _named("job type", name, self._types)


def _named(what: str, name: str, known: Names) -> int:
    check_type(what, name, str, f"the name of a {what}")
    return look_up(name, known, what, "Bench")


def _count(name: str, value: int, end: float = math.inf) -> int:
    check_type(name, value, Integral, "a whole number")
    if not 0 <= value < end:
        raise InputError(
            f"{name} is {value}, and must be {'0 or more' if end == math.inf else f'0 to {end - 1}'}."
        )
    return int(value)


def _among(frames: list[Transmission], kind: str | None, link: str | None) -> list[Transmission]:
    return [frame for frame in frames if kind in (None, frame.kind) and link in (None, frame.link)]
