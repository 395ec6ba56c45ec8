"""Agreement of the c-Fos detector with people's labels and with simulated truth.

    python benchmarks/cfos_accuracy.py [labs] [brightness] [negative] [dab] [stacks] [simulated]

`labs` uses the networks in training/left_out, each trained without the lab that it is scored on.
"""

import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import tifffile
from PIL import Image
from scipy import ndimage

from histo.cfos.agreement import Agreement, agreement
from histo.cfos.detection import MIN_CONFIDENCE, detect_nuclei, find_candidates
from histo.cfos.learning import Example, learn_criterion
from histo.cfos.simulate import simulate_section
from histo.cfos.specimen import array_specimen

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(__file__).resolve().parents[2] / "shared" / "data" / "histo"
sys.path.insert(0, str(ROOT / "training"))

from cfos_examples import MATCH_RADII, PIXEL_SIZES, read_lab  # noqa: E402


def xy(table):
    return table.loc[table["confidence"] >= MIN_CONFIDENCE, ["x_px", "y_px"]].to_numpy()


def left_out(image, lab, **options):
    specimen = array_specimen(image, pixel_size=PIXEL_SIZES[lab], **options)
    return find_candidates(specimen, network=ROOT / "training" / "left_out" / f"{lab}.onnx")


def score(tables, truths, radius):
    return sum(
        (agreement(xy(t), truth, radius) for t, truth in zip(tables, truths, strict=True)), Agreement()
    )


def describe(result):
    return f"{result}, count {result.found / result.marked - 1:+.1%}"


def labs():
    """Each lab left out, given only the pixel size (targets: F1 ≥ 0.84, mean ≥ 0.87, count within 10%)"""
    scores = []
    for lab, pixel_size in PIXEL_SIZES.items():
        images = read_lab(lab)
        truths, radius = [image.objects[:, ::-1] for image in images], MATCH_RADII[lab]
        found = [left_out(image.image, lab) for image in images]
        scores.append(score([c.table for c in found], truths, radius))
        print(f"  {lab} left out: {describe(scores[-1])}")
        diameter = round(np.median(np.concatenate([image.diameters for image in images])) * pixel_size, 1)
        sized = [left_out(image.image, lab, diameter=diameter).table for image in images]
        print(f"    given its diameter of {diameter} µm too: {describe(score(sized, truths, radius))}")
        examples = [Example(c, truth, complete=True) for c, truth in zip(found, truths, strict=True)]
        adapted = Agreement()
        for half in (0, 1):
            criterion = learn_criterion(examples[half::2][:3]).criterion
            rest = [c.judged(criterion).table for c in found[1 - half :: 2]]
            adapted += score(rest, truths[1 - half :: 2], radius)
        print(f"    then trained on up to three of its images, on others: {describe(adapted)}")
        shipped = [detect_nuclei(image.image, pixel_size=pixel_size) for image in images]
        print(f"    shipped network, which was trained on these: {describe(score(shipped, truths, radius))}")
    print(f"  mean F1 left out: {np.mean([result.f1 for result in scores]):.3f}")


def brightness():
    """Change in the total count (target: under 3%)"""
    copies = {
        "halved": lambda image: image // 2,
        "16 bit": lambda image: image.astype(np.uint16) * 257,
    }
    sets = {
        lab: ([image.image for image in read_lab(lab)[:8]], size, None) for lab, size in PIXEL_SIZES.items()
    }
    sets["ki67_dab"] = ([image for image, _ in ki67()], 1, 24)
    greys = [
        np.asarray(Image.open(path).convert("L")) for path in sorted(DATA.glob("cfos_brightfield/*.jpg"))
    ]
    sets["cfos_brightfield"] = (greys, 1, 36)
    for name, (images, size, diameter) in sets.items():
        counts = [
            sum(len(detect_nuclei(copy(image), pixel_size=size, diameter=diameter)) for image in images)
            for copy in (np.asarray, *copies.values())
        ]
        changes = (
            f"{how} {count / counts[0] - 1:+.1%}" for how, count in zip(copies, counts[1:], strict=True)
        )
        print(f"  {name} ({counts[0]} cells): {', '.join(changes)}")


def negative():
    """Detections per megapixel where there is no positive nucleus (target: at most 2)"""
    for lab, pixel_size in PIXEL_SIZES.items():
        found = pixels = 0
        for image in read_lab(lab):
            empty = ndimage.distance_transform_edt(image.votes == 0) > 15 / pixel_size
            x, y = np.rint(xy(left_out(image.image, lab).table)).astype(int).T
            found, pixels = found + empty[y, x].sum(), pixels + empty.sum()
        print(f"  {lab} left out, over 15 µm from any expert's mark: {found / pixels * 1e6:.1f}")
    for name, options in KINDS.items():
        for artefacts in (False, True):
            sections = (
                simulate_section((1000, 1000), cells=0, artefacts=artefacts, seed=seed, **options)
                for seed in (1, 2, 3, 4)
            )
            rate = np.mean([len(detect_nuclei(section.image, pixel_size=1)) for section in sections])
            print(f"  simulated {name}{', with edge, debris and fibres' * artefacts}: {rate:.1f}")


KINDS = {
    "fluorescence": {"staining": "fluorescent"},
    "grey brightfield": {"staining": "brightfield"},
    "DAB, methyl green": {"staining": "dab", "counterstain": "methyl green"},
    "DAB, haematoxylin": {"staining": "dab", "counterstain": "haematoxylin"},
    "DAB alone": {"staining": "dab", "counterstain": "none"},
}


def simulated():
    """Simulated sections with touching nuclei, an edge, debris, fibres and uneven light"""
    for name, options in KINDS.items():
        section = simulate_section((1000, 1000), cells=800, touching=0.4, artefacts=True, seed=7, **options)
        print(f"  {name}: {score([detect_nuclei(section.image, pixel_size=1)], [section.points], 5)}")


def ki67():
    paths = sorted(DATA.glob("ki67_dab/images/*.png"), key=lambda path: int(path.stem))
    return [
        (
            np.asarray(Image.open(path).convert("RGB")),
            pd.read_csv(DATA / f"ki67_dab/points/{path.stem}.csv")[["x", "y"]].to_numpy(),
        )
        for path in paths
    ]


def dab():
    """ki67_dab at 10 px, given the diameter (targets: F1 ≥ 0.76 untrained, ≥ 0.82 after three tiles)"""
    tiles = ki67()
    start = time.process_time()
    examples = [
        Example(find_candidates(array_specimen(image, pixel_size=1, diameter=24)), p) for image, p in tiles
    ]
    searching = (time.process_time() - start) / len(tiles)
    print(f"  untrained: {score([e.candidates.table for e in examples], [p for _, p in tiles], 10)}")
    for first in range(0, 12, 3):
        start = time.process_time()
        lesson = learn_criterion(examples[first : first + 3])
        seconds = time.process_time() - start + 3 * searching
        rest = examples[:first] + examples[first + 3 :]
        result = score(
            [e.candidates.judged(lesson.criterion).table for e in rest], [e.points for e in rest], 10
        )
        print(f"  trained on tiles {first + 1}–{first + 3} in {seconds:.1f} s, on the other ten: {result}")


def stacks():
    """nuclei_3d, diameter 16 px (targets: 8 and 16)"""
    for name in ("8_cell_stage", "16_cell_stage"):
        stack = tifffile.imread(DATA / "nuclei_3d" / "images_raw" / f"{name}.tif")
        counts = [len(detect_nuclei(stack, pixel_size=1, diameter=16, z_step=step)) for step in (2.18, None)]
        print(f"  {name}: {counts[0]} with the z step, {counts[1]} without")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (labs, brightness, negative, dab, stacks, simulated)}
    for name in sys.argv[1:] or parts:
        print(parts[name].__doc__, flush=True)
        parts[name]()
