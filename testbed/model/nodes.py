"""The MAC's state for some nodes, with the policy that runs on it. Both drivers start from this."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mac import lifecycle
from mac.config import NodeLinks, build_mac
from mac.registry import POLICIES
from mac.state import Records, Settings
from testbed.model.configs import PolicyConfig, Turns
from testbed.model.strides import Switch


class MacNodes:
    def __init__(
        self,
        config: PolicyConfig,
        turns: Turns | None,
        settings: Settings,
        links: Sequence[NodeLinks],
        names: Sequence[str],
        log_slots: int,
        is_muted: bool = False,
    ) -> None:
        """This runs the policy's file, if it has one."""
        self._records = POLICIES[config.name].records if config.file is None else Records()
        self.mac = build_mac(settings, self._records, links, log_slots)
        self.host = None
        self.policy: Any
        if config.file is None:
            told = {} if turns is None else {"turns": np.array(turns, np.bool_)}
            self.policy = POLICIES[config.name].policy(**config.values, **told)
        else:
            from testbed.own_policy.hosting import PolicyHost  # only a user's policy waits for it

            self.host = PolicyHost(config.file, self.mac, links, names, is_muted)
            self.policy = self.host.stand_in

    def apply(self, switch: Switch, row: int) -> None:
        if switch.running:
            lifecycle.restart(self.mac.nodes[row], switch.slot)
            return
        lifecycle.stop(self.mac, self._records, row, switch.slot)
        if self.host:
            self.host.start_afresh(row, switch.slot)

    def check(self) -> None:
        """After any steps, raise the `PolicyError` that they met."""
        if self.host:
            self.host.check()
