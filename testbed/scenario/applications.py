"""The keys that join real traffic to job types."""

from collections.abc import Iterator
from ipaddress import ip_address, ip_interface

from mac.state import flow_id
from testbed.errors import KeyProblemError
from testbed.host.addresses import split_udp_address
from testbed.model.configs import Match
from testbed.scenario.checks import Names, forbid, index_names, look_up
from testbed.scenario.spec import GatewaySpec, MatchSpec, ScenarioSpec


def check_applications(spec: ScenarioSpec, routes: Names, types: Names) -> dict[int, GatewaySpec]:
    """The gateways, by flow."""
    for index, job in enumerate(spec.jobs):
        if job.arrivals == "application" and job.match:
            for_captures = [key for key in MatchSpec.model_fields if key not in Match._fields]
            forbid(job.match, for_captures, f"jobs.{index}.match", "unless a capture is replayed")
    tuns = {name: node.tun for name, node in spec.nodes.items() if node.tun}
    index_names([str(ip_interface(tun.address).ip) for tun in tuns.values()], "nodes.*.tun.address")
    gateways = {}
    for index, gateway in enumerate(spec.gateways):
        key = f"gateways.{index}"
        job_type = look_up(gateway.type, types, "job type", f"{key}.type")
        flow = flow_id(look_up(gateway.link, routes, "link", f"{key}.link"), job_type, len(types))
        if spec.jobs[job_type].arrivals != "application":
            raise KeyProblemError(
                f"{key}.type", f'{gateway.type!r} needs arrivals = "application". Set that.'
            )
        if flow in gateways:
            raise KeyProblemError(key, "another gateway has this link and type. Add a job type for it.")
        gateways[flow] = gateway
    return gateways


def exposures(spec: ScenarioSpec) -> Iterator[str]:
    """The gateways that reach beyond this machine."""
    for gateway in spec.gateways:
        for verb, address in (("listens on", gateway.listen), ("delivers to", gateway.deliver)):
            if not ip_address(split_udp_address(address)[0]).is_loopback:
                yield f"The gateway of link {gateway.link!r} {verb} {address}, which is beyond loopback."
