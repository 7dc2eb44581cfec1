"""Each maker's format gives the log that was written in it."""

import gzip
import io
import zipfile

import numpy as np
import pytest

from noisepost.errors import InputError
from tests.support.formats import SAMPLES
from tests.support.logs import LEVELS, moments, table


@pytest.mark.parametrize("name", SAMPLES)
def test_the_format_is_known_and_read(read, name):
    maker, content = SAMPLES[name]
    reading = read(content.replace("\n", "\r\n"))
    assert f"{maker} log" in reading.said
    assert reading.levels == pytest.approx(LEVELS)
    assert reading.frames.time_s.tolist() == [t.timestamp() for t in moments()]
    assert np.all(reading.frames.duration_s == 1) and not reading.frames.flags.any()


def test_a_noisecapture_export_is_read_in_its_zip_file(read):
    saved = io.BytesIO()
    with zipfile.ZipFile(saved, "w") as archive:
        archive.writestr(
            "meta.properties", "#NoiseCapture export header file\nleq_mean=58.2\ntime_length=40\n"
        )
        archive.writestr("README.txt", "Measured with NoiseCapture.")
        archive.writestr("track.geojson", SAMPLES["NoiseCapture"][1])
    assert read(saved.getvalue()).is_the_standard_log()


def test_a_gzipped_log_is_read_and_a_torn_or_endless_one_refused(read):
    packed = gzip.compress(table().encode())
    assert read(packed).is_the_standard_log()
    with pytest.raises(InputError, match="damaged"):
        read(packed[:-20])
    with pytest.raises(InputError, match="the limit for a file of its size"):
        read(gzip.compress(bytes(1 << 20)) * 100)


def test_the_reader_keeps_its_other_name():
    from noisepost import logs
    from noisepost.sources.logs import read_logs

    assert read_logs is logs.read_logs
