"""The driver process's script. Its argument is a JSON `Settings`."""

import importlib.util
import json
import sys
from pathlib import Path

if __name__ == "__main__":
    # Not through sys.path: the folder above may hold another Python's NumPy.
    spec = importlib.util.spec_from_file_location("firmware_host", Path(__file__).parents[1] / "__init__.py")
    assert spec
    sys.modules[spec.name] = importlib.util.module_from_spec(spec)

    from firmware_host.drivers.interface import Settings
    from firmware_host.drivers.serve import serve

    serve(Settings(**json.loads(sys.argv[1])), sys.argv[2])
