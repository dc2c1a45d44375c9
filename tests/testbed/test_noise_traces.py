"""Files of noise readings."""

import gzip

import numpy as np
import pytest

import testbed
from testbed.scenario.noise_trace import noise_trace_text, read_noise_trace


@pytest.mark.parametrize(
    ("content", "notice"),
    [
        (b"-98\n-39.5 \n\n\n", ""),
        (gzip.compress(b"-98\r\n-39.5", mtime=0), ""),
        ('# channel 11\n"−98"\n\n-39.5 dBm  # a burst\n'.encode("utf-16"), ""),
        (b"\nnoise_dbm\n-98\n-3.95e1\n", "line 2: 'noise_dbm' is taken for a heading"),
        (b"RSSI (dBm),\n-98,\n-39.5,\n", "line 1: 'RSSI (dBm)'"),
    ],
)
def test_readings(content, notice, tmp_path):
    (tmp_path / "n").write_bytes(content)
    notices = []
    assert read_noise_trace(tmp_path / "n", notices).tolist() == [-98, -39.5]
    assert notice in "".join(notices) and len(notices) == bool(notice)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("-98\n1 -97\n", "line 2: '1 -97' is not a reading"),
        ("-98,11\n", "line 1: '-98,11' is not a reading"),
        ("time,dbm\n0,-98\n", "line 1: 'time,dbm' is not a reading"),
        ("-98\nnan\n", "line 2: 'nan' is not a reading"),
        ("-98\n#N/A\n", "line 2: '#N/A' is not a reading"),
        ("noise\nnull\n-98\n", "line 2: 'null' is not a reading"),
        ("-98\n98\n", "line 2: 98 is no noise in dBm"),
        ("-98\n0\n", "line 2: 0 is no noise in dBm"),
        ("-999\n", "line 1: -999 is no noise in dBm"),
        ("noise\n# none\n", "line 1: the file has no reading"),
        ("", "line 1: the file has no reading"),
    ],
)
def test_anything_else_is_refused(text, message, tmp_path):
    (tmp_path / "n").write_text(text)
    with pytest.raises(testbed.InputError, match=f"n, {message}"):
        read_noise_trace(tmp_path / "n", [])


def test_stored_readings_reload_exactly(tmp_path):
    readings = np.append(np.random.default_rng(1).uniform(-200, 0, 1000), [-100, -1e-7])
    (tmp_path / "n").write_text(noise_trace_text(readings))
    assert np.array_equal(read_noise_trace(tmp_path / "n", []), readings)
