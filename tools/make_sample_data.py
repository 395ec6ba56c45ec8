"""Write the raw files of sample_data/ again from the simulators: python tools/make_sample_data.py"""

import csv
import shutil
from pathlib import Path

import behavior.simulate
import histo.cfos.simulate
import histo.soma.simulate
import lfp.stepwise.simulate

ROOT = Path(__file__).resolve().parents[1] / "sample_data"
SIMULATORS = {
    "sections": histo.cfos.simulate,
    "stacks": histo.soma.simulate,
    "videos": behavior.simulate,
    "lfp": lfp.stepwise.simulate,
}


def main() -> None:
    with (ROOT / "subjects.csv").open(encoding="utf-8") as file:
        animals = list(csv.DictReader(file))
    for name, simulator in SIMULATORS.items():
        shutil.rmtree(ROOT / name, ignore_errors=True)
        (ROOT / name).mkdir()
        for seed, animal in enumerate(animals, 1):
            simulator.write_sample(
                ROOT / name, animal["subject"], effect=animal["group"] == "trained", seed=seed
            )


if __name__ == "__main__":
    main()
