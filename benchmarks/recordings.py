"""Reading wideband data down to 1 kHz: time and memory against neo with SciPy, on a simulated Neuralynx file.

python benchmarks/recordings.py [--minutes 10]
"""

import argparse
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
from neo.rawio import NeuralynxRawIO
from scipy import signal

from lfp.inputs import RecordingSettings, load_continuous

DATA = Path(__file__).resolve().parents[2] / "shared" / "data" / "lfp"
RATE = 32000


def write_channel(path, minutes):
    """The header of a real 32 kHz file, over records of noise."""
    layout = [
        ("stamp", "<u8"),
        ("channel", "<u4"),
        ("rate", "<u4"),
        ("valid", "<u4"),
        ("samples", "<i2", 512),
    ]
    records = np.zeros(round(minutes * 60 * RATE / 512), layout)
    records["stamp"], records["rate"], records["valid"] = 16000 * np.arange(len(records)), RATE, 512
    records["samples"] = np.random.default_rng(0).integers(-3000, 3000, (len(records), 512), dtype=np.int16)
    path.write_bytes((DATA / "neuralynx_pegasus" / "LAHCu1.ncs").read_bytes()[:16384] + records.tobytes())


def ours(folder):
    return load_continuous(folder, RecordingSettings(), min_rate=1000).segments[0].data[0]


def theirs(folder):
    reader = NeuralynxRawIO(str(folder), gap_tolerance_ms=0.01)
    reader.parse_header()
    samples = reader.rescale_signal_raw_to_float(reader.get_analogsignal_chunk(), "float64")[:, 0]
    return signal.resample_poly(
        samples, 1, 32, window=signal.firwin(26 * 32 + 1, 1 / 32, window=("kaiser", 8.0))
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=10)
    with tempfile.TemporaryDirectory() as folder:
        write_channel(Path(folder) / "LAHCu1.ncs", parser.parse_args().minutes)
        results = []
        for name, read in (("Neurotally", ours), ("neo and SciPy", theirs)):
            tracemalloc.start()
            read(Path(folder))
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            start = time.process_time()
            results.append(read(Path(folder)))
            print(
                f"{name:14} {time.process_time() - start:.2f} s of CPU, {peak / 1e6:.0f} MB allocated at most"
            )
        print(
            f"Largest difference away from the ends: {np.abs(results[0] - results[1])[20:-20].max():.1e} µV"
        )


if __name__ == "__main__":
    main()
