"""The driver process's script. It takes the driver's module, `DeviceSettings` as JSON, and an address."""

import importlib.util
import json
import sys
from pathlib import Path

if __name__ == "__main__":
    # Not through sys.path: the folder above may hold another Python's NumPy.
    for name in ("firmware_host", "phy"):
        spec = importlib.util.spec_from_file_location(name, Path(__file__).parents[2] / name / "__init__.py")
        assert spec
        sys.modules[name] = importlib.util.module_from_spec(spec)

    from firmware_host.drivers.interface import DeviceSettings
    from firmware_host.drivers.serve import serve

    serve(sys.argv[1], DeviceSettings(**json.loads(sys.argv[2])), sys.argv[3])
