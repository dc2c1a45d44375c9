"""`decode` on the stored recording, as a receiver at another rate would have made it."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import resample

from tests.support import command

STORED = Path(__file__).parents[1] / "stored" / "1" / "run" / "iq.sigmf-meta"


def recorded_at(folder, rate, stated=None, silence=0):
    samples = np.fromfile(STORED.with_suffix(".sigmf-data"), np.complex64)
    samples = np.pad(samples, (silence, 1000 - (silence + len(samples)) % 1000))
    resample(samples, round(len(samples) * rate / 500e3)).astype(np.complex64).tofile(folder / "r.sigmf-data")
    fields = {"core:datatype": "cf32_le", "core:version": "1.0.0"}
    fields |= {} if stated is False else {"core:sample_rate": stated or rate}
    meta = {"global": fields, "captures": [{"core:sample_start": 0}], "annotations": []}
    (folder / "r.sigmf-meta").write_text(json.dumps(meta))
    return folder / "r.sigmf-meta"


def frames(*arguments):
    return [json.loads(line) for line in command("decode", "--json", *arguments).stdout.splitlines()]


@pytest.mark.parametrize(("rate", "silence"), [(1e6, 0), (2.4e6, 872_000), (2.048e6, 0), (400e3, 0)])
def test_the_same_frames_at_the_recording_s_own_samples(rate, silence, tmp_path):
    original, found = frames(STORED), frames(recorded_at(tmp_path, rate, silence=silence))
    assert [frame["frame"] for frame in found] == [frame["frame"] for frame in original] != []
    expected = [(frame["sample"] + silence) * rate / 500e3 for frame in original]
    assert [frame["sample"] for frame in found] == pytest.approx(expected, abs=rate / 500e3)


def test_an_unusual_network_needs_its_rate_and_is_told_so(tmp_path):
    file = recorded_at(tmp_path, 1.5e6, stated=2.1e6)
    assert "give it with --sample-rate" in command("decode", file).stderr
    assert len(frames(file, "--sample-rate", "700 kS/s")) == len(frames(STORED))


def test_what_cannot_be_resampled_says_why(tmp_path):
    result = command("decode", recorded_at(tmp_path, 250e3), "--sample-rate=5e5")
    assert (result.exit_code, "needs from 337.5 kS/s" in result.stderr) == (2, True)
    assert "no core:sample_rate" in command("decode", recorded_at(tmp_path, 1e6, stated=False)).stderr
    assert command("decode", STORED, "--sample-rate=fast").exit_code == 2
