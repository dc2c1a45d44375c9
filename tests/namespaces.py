"""Hosts on one machine: network namespaces that end with the test."""

import os
import shutil
import subprocess
from contextlib import contextmanager

import pytest

from tests.support import started


def _can_make_one():
    if os.geteuid() or not all(map(shutil.which, ("ip", "unshare", "nsenter"))):
        return False
    return subprocess.run(["unshare", "--net", "true"], capture_output=True).returncode == 0


needs_namespaces = pytest.mark.skipif(not _can_make_one(), reason="needs root and iproute2")


class Host:
    def __init__(self, holder):
        self.id = holder.pid
        self.enter = ["nsenter", f"--target={self.id}", "--net"]

    def run(self, *command):
        done = subprocess.run([*self.enter, *map(str, command)], capture_output=True, text=True, timeout=200)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    def start(self, *command, **options):
        return started(*self.enter, *command, **options)

    def raise_interface(self, name, address):
        self.run("ip", "address", "add", f"{address}/24", "dev", name)
        self.run("ip", "link", "set", name, "up")

    def cable_to(self, other, subnet):
        """This end is 10.0.SUBNET.1, and the other is 10.0.SUBNET.2."""
        name = f"cable{subnet}"
        self.run("ip", "link", "add", name, "type", "veth", "peer", "name", name, "netns", other.id)
        self.raise_interface(name, f"10.0.{subnet}.1")
        other.raise_interface(name, f"10.0.{subnet}.2")


@contextmanager
def host():
    script = "ip link set lo up && echo && exec cat"
    with started(
        "unshare", "--net", "sh", "-c", script, stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as holder:
        assert holder.stdout.readline()
        yield Host(holder)
