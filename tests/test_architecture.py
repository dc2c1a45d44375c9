"""What docs/architecture.md says of the source: a built-in policy is one file and one line."""

import json
import re
import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).parents[1]
PACKAGES = ("firmware_host", "mac", "phy", "sim_backend", "testbed")


def test_the_architecture_page_s_policy_works_with_its_state_and_its_table(tmp_path):
    for package in PACKAGES:
        shutil.copytree(ROOT / package, tmp_path / package)
    page = (ROOT / "docs" / "architecture.md").read_text()
    (tmp_path / "mac" / "policies" / "polite.py").write_text(re.search(r"```python\n(.*?)```", page, re.S)[1])
    registry = tmp_path / "mac" / "registry.py"
    line = re.search(r'`("polite\.\w+",)`', page)[1]
    registry.write_text(registry.read_text().replace("\n]\n", f"\n    {line}\n]\n"))

    def run(*flags):
        command = [
            sys.executable,
            "-m",
            "testbed.cli",
            "run",
            "hidden-pair",
            "--policy=polite",
            "--slots=64",
            "--set=mac.pipelined=true",  # so that the first winner has a full queue
            *flags,
        ]
        return subprocess.run(
            command, cwd=tmp_path, env={"NUMBA_DISABLE_JIT": "1"}, capture_output=True, text=True
        )

    eager, resting = (json.loads(run("--json", f"--set=mac.polite.rest={rest}").stdout) for rest in (0, 99))
    assert eager["packets_sent"] > resting["packets_sent"] == 2 * 8
    assert "mac.polite.rest" in run("--set=mac.polite.rest=-1").stderr


def test_no_two_classes_share_a_name():
    files = [path for package in PACKAGES for path in (ROOT / package).rglob("*.py")]
    texts = [path.read_text() for path in files if not path.name.startswith(("example_", "toolkit"))]
    names = Counter(name for text in texts for name in re.findall(r"^class ([A-Z]\w+)", text, re.M))
    assert len(names) > 100 and [name for name, count in names.items() if count > 1] == []
