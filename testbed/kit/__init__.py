"""A kit for MAC unit tests (docs/unit-tests.md). These names keep working from release to release."""

from testbed.kit.bench import Bench
from testbed.kit.checks import check_policy
from testbed.kit.networks import network

__all__ = ["Bench", "check_policy", "network"]
