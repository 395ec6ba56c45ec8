"""Training examples for the c-Fos detector: augmented patches of expert-labelled images, and simulation.

An example is a stack of planes on the working grid: the network's two inputs, then the targets for
centres, for the share of experts who marked each pixel, and for the logarithm of the diameter.
"""

from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np
from PIL import Image
from scipy import ndimage
from skimage import morphology, segmentation

from histo.cfos import phantom
from histo.cfos.contrast import local_contrast
from histo.cfos.grid import NUCLEUS, Grid
from histo.cfos.stains import Staining

DATA = Path(__file__).resolve().parents[2] / "shared" / "data" / "histo" / "cfos_fluorescent"
PIXEL_SIZES = {"wue1": 0.625, "inns1": 1.0, "mue": 1.25}
MATCH_RADII = {"wue1": 7.6, "inns1": 5.1, "mue": 5.8}
SIZE = 144
DIAMETERS = (4.7, 9.3)  # an image's typical nucleus on the grid: 8 to 16 µm at the default diameter


@dataclass
class Labelled:
    """An image with its experts' labels."""

    image: np.ndarray
    votes: np.ndarray  # the mean of the consensus and the experts' mean
    objects: np.ndarray  # centroids of the consensus, as the benchmark counts them
    centres: np.ndarray  # the same, with plainly touching nuclei split
    diameters: np.ndarray


def read_lab(lab: str) -> list[Labelled]:
    """All images of one lab."""
    folder = DATA / f"lab-{lab}"
    images = []
    for path in sorted((folder / "images").glob("*.png")):
        masks = {
            mask.parent.name: np.asarray(Image.open(mask).convert("L")) > 0
            for mask in sorted(folder.glob(f"labels/*/{path.stem}*"))
        }
        consensus = masks.pop("est_GT")
        votes = (np.mean(list(masks.values()), axis=0, dtype=np.float32) + consensus) / 2
        objects, _ = _centroids(ndimage.label(consensus)[0])
        images.append(Labelled(np.asarray(Image.open(path)), votes, objects, *_centroids(_split(consensus))))
    return images


def _split(mask: np.ndarray) -> np.ndarray:
    """Label a mask, cutting objects at a clear waist."""
    labels, count = ndimage.label(mask)
    typical = np.median(np.bincount(labels.ravel())[1:])
    for number, box in enumerate(ndimage.find_objects(labels), 1):
        inside = labels[box] == number
        if inside.sum() > 1.4 * typical:
            depth = ndimage.distance_transform_edt(np.pad(inside, 1))[1:-1, 1:-1]
            peaks = morphology.reconstruction(depth - 0.22 * depth.max(), depth)
            seeds, found = ndimage.label(morphology.local_maxima(peaks), np.ones((3, 3)))
            if found > 1:
                labels[box][inside] = count + segmentation.watershed(-depth, seeds, mask=inside)[inside]
                count += found
    return labels


def _centroids(labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    rows, columns = np.nonzero(labels)
    owner = labels[rows, columns]
    areas = np.bincount(owner)
    kept = areas >= 5
    sums = np.column_stack([np.bincount(owner, rows), np.bincount(owner, columns)])
    return sums[kept] / areas[kept, None], 2 * np.sqrt(areas[kept] / np.pi)


def _log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def real_example(images: list[Labelled], rng: np.random.Generator) -> np.ndarray:
    """A patch at another scale, with the blur, noise, offset and artefacts of another lab."""
    source = images[rng.integers(len(images))]
    diameter = float(np.median(source.diameters))
    step = diameter / _log_uniform(rng, *DIAMETERS)
    span = np.round(SIZE * step * np.exp(rng.normal(0, 0.05, 2))).astype(int)
    near = source.centres[rng.integers(len(source.centres))] - span * rng.uniform(0.2, 0.8, 2)
    room = np.array(source.image.shape) - span
    corner = (near if rng.random() < 0.7 else rng.uniform(0, room)).clip(0, room).astype(int)
    box = slice(corner[0], corner[0] + span[0]), slice(corner[1], corner[1] + span[1])
    image, votes = source.image[box].astype(np.float32), source.votes[box]
    centres, diameters = source.centres - corner, source.diameters
    own_noise = 1.05 * float(np.median(np.abs(np.diff(image))))  # one standard deviation, were it Gaussian
    if rng.random() < 0.25:  # a dim exposure, stored in few grey levels
        gain = min(_log_uniform(rng, 3.5, 12) / max(float(np.median(image)), 1), 1)
        image = np.floor(image * gain + rng.random())
    level = max(float(np.median(image)), 1)
    # Blur and gamma are mild: they change how faint a nucleus looks, and so smear the experts' criterion.
    if rng.random() < 0.15:
        image = phantom.blur(image, diameter * rng.uniform(0.03, 0.16))
    if rng.random() < 0.5:  # weaker or stronger staining
        image = level * (image / level) ** _log_uniform(rng, 0.9, 1.1)
    if rng.random() < 0.6:  # up to the noise in which the faintest labelled nuclei can only just be seen
        inside = (votes > 0.7) if (votes > 0.7).sum() > 50 else np.ones(votes.shape, bool)
        faint = max(float(np.quantile(phantom.blur(image, diameter / 6)[inside], 0.2)) - level, 0.1 * level)
        noise = np.sqrt(max((faint * diameter * _log_uniform(rng, 0.05, 0.16)) ** 2 - own_noise**2, 0))
        image += rng.standard_normal(image.shape, dtype=np.float32) * noise * np.sqrt(np.abs(image) / level)
    image, tissue = _with_artefacts(image, level, diameter, rng, chance=0.12)
    if rng.random() < 0.15:
        image = np.minimum(image, level * rng.uniform(2.5, 6))
    return _example(_with_offset(image, level, rng), votes, tissue, centres, diameters)


def simulated_example(rng: np.random.Generator) -> np.ndarray:
    """Plainly positive nuclei, from none to crowded, so that the experts alone say how faint one may be."""
    shape = (2 * SIZE, 2 * SIZE)
    diameter = 2 * _log_uniform(rng, *DIAMETERS)
    room = shape[0] * shape[1] / diameter**2
    count = 0 if rng.random() < 0.25 else int(room * _log_uniform(rng, 0.01, 0.45))
    centres = phantom.scatter(
        shape, count, diameter * rng.uniform(0.85, 1.2), rng, touching=rng.uniform(0, 0.6)
    )
    diameters = diameter * np.exp(rng.normal(0, rng.uniform(0.05, 0.18), len(centres))).clip(0.7, 1.35)

    mottle = sum(
        _log_uniform(rng, 0.003, 0.1) * phantom.texture(shape, diameter * _log_uniform(rng, 0.08, 1.5), rng)
        for _ in range(rng.integers(1, 4))
    )
    image = np.exp(mottle) if rng.random() < 0.5 else 1 + mottle
    if rng.random() < 0.25:  # unstained nuclei, as holes in the neuropil
        holes = rng.uniform(0, shape, (int(room * rng.uniform(0.05, 0.4)), 2))
        depth = np.full(len(holes), rng.uniform(0.1, 0.4))
        image *= 1 - phantom.nuclei(shape, holes, np.full(len(holes), diameter), depth, rng)
    noise = _log_uniform(rng, 0.005, 0.4)
    rough = float(np.std(phantom.blur(image, 2) - phantom.blur(image, 2 * diameter)))
    faintest = max(7 * np.hypot(rough, noise / 6), 0.3) * _log_uniform(rng, 1, 5)
    levels = faintest * np.exp(rng.uniform(0, rng.uniform(0.2, 1.8), len(centres)))
    style = {"elongation": rng.uniform(1.1, 2.1), "dome": rng.uniform(0, 0.7), "hollow": rng.uniform(0, 0.7)}
    stain = phantom.nuclei(shape, centres, diameters, levels, rng, **style)
    votes = (stain > 0.2 * faintest).astype(np.float32)
    stain *= np.exp(rng.uniform(0, 0.35) * phantom.texture(shape, diameter * rng.uniform(0.05, 0.13), rng))
    if rng.random() < 0.3:  # light from out of focus
        stain += rng.uniform(0, 0.5) * phantom.blur(stain, diameter * rng.uniform(0.4, 1))
    image, tissue = _with_artefacts(image + stain, 1.0, diameter, rng, chance=0.3)
    image = phantom.blur(image, diameter * rng.uniform(0.02, 0.14))
    image += noise * np.sqrt(np.maximum(image, 0.1)) * rng.standard_normal(shape, dtype=np.float32)
    if rng.random() < 0.2:
        image = np.minimum(image, 1 + faintest * rng.uniform(1.2, 3))
    return _example(_with_offset(image, 1.0, rng), votes, tissue, centres, diameters)


def brightfield_example(rng: np.random.Generator) -> np.ndarray:
    """DAB nuclei, from faint to black, round to ragged and smooth to grainy, among unstained and fainter ones."""
    shape = (2 * SIZE, 2 * SIZE)
    diameter = 2 * _log_uniform(rng, 5.2, 8.3)
    room = shape[0] * shape[1] / diameter**2
    count = 0 if rng.random() < 0.1 else int(room * _log_uniform(rng, 0.03, 0.35))
    centres = phantom.scatter(shape, count, diameter * 0.7, rng, touching=rng.uniform(0, 0.3))
    diameters = diameter * np.exp(rng.normal(0, rng.uniform(0.1, 0.35), len(centres))).clip(0.55, 1.7)
    gaps = np.hypot(*(centres[:, None] - centres).T) / (diameters[:, None] + diameters) * 2
    apart = ~np.tril(gaps < rng.uniform(0.75, 1), -1).any(axis=1)
    centres, diameters = centres[apart], diameters[apart]

    least = (0.012, 0.05)[rng.integers(2)]  # without a counterstain and with one
    ground = rng.uniform(0.03, 0.5) + sum(
        _log_uniform(rng, 0.003, 0.05) * phantom.texture(shape, diameter * _log_uniform(rng, 0.08, 1.5), rng)
        for _ in range(2)
    )
    rough = max(float(np.median(local_contrast(cv2.pyrDown(ground)).texture)), least)
    others = rng.uniform(0, shape, (int(room * rng.uniform(0, 0.3)), 2))
    sizes, traces = diameter * rng.uniform(0.5, 1.4, len(others)), rough * rng.uniform(1, 6, len(others))
    ground += phantom.nuclei(shape, others, sizes, traces, rng, elongation=2) * rng.choice([1, 1, -0.5])
    faintest = 9 * rough * _log_uniform(rng, 1, 3)
    levels = faintest * np.exp(
        rng.uniform(0, np.log(max(_log_uniform(rng, 0.6, 9) / faintest, 1.5)), len(centres))
    )
    style = {"elongation": rng.uniform(1.2, 3), "dome": rng.uniform(0, 0.8), "lobes": rng.uniform(0.02, 0.2)}
    stain = phantom.nuclei(shape, centres, diameters, levels, rng, hollow=rng.uniform(0, 0.8), **style)
    votes = (stain > 0.2 * faintest).astype(np.float32)
    grain = rng.uniform(0, 0.8) * phantom.texture(shape, diameter * rng.uniform(0.05, 0.14), rng)
    stain *= np.exp(grain * phantom.texture(shape, diameter, rng).clip(-1, 1))
    stain += rng.uniform(0, 0.3) * phantom.blur(stain, diameter * rng.uniform(0.15, 0.6))
    density, tissue = _with_artefacts(ground + stain, 0.25, diameter, rng, chance=0.25)
    light = phantom.blur(np.exp(-density), diameter * rng.uniform(0.02, 0.12))
    light += _log_uniform(rng, 0.003, 0.03) * rng.standard_normal(shape, dtype=np.float32)
    return _example(light, votes, tissue, centres, diameters, least_texture=least)


def _with_artefacts(
    image: np.ndarray, level: float, diameter: float, rng: np.random.Generator, *, chance: float
) -> tuple[np.ndarray, np.ndarray]:
    shape = (image.shape[0], image.shape[1])
    tissue = np.ones(shape, np.float32)
    if rng.random() < chance:
        debris = phantom.specks(shape, int(_log_uniform(rng, 3, 120)), diameter, rng)
        image = image + level * _log_uniform(rng, 1, 10) * debris
    if rng.random() < chance:
        strands = phantom.fibres(shape, int(rng.integers(1, 6)), diameter, rng)
        image = image + level * _log_uniform(rng, 0.2, 4) * strands
    if rng.random() < chance:
        depth = phantom.depth_in_tissue(shape, diameter, rng)
        tissue = np.clip(depth * rng.uniform(1.5, 8) + 0.5, 0, 1)
        rim = level * rng.uniform(0, 2) * rng.integers(2) * np.exp(-((depth / rng.uniform(0.3, 1)) ** 2))
        glass = level * rng.uniform(0, 0.4) * (1 + 0.1 * rng.standard_normal(shape, dtype=np.float32))
        image = (image + rim) * tissue + glass * (1 - tissue)
    if rng.random() < 0.4:
        image = image * np.exp(rng.uniform(0, 0.25) * phantom.texture(shape, 10 * diameter, rng))
    return image.astype(np.float32), tissue


def _with_offset(image: np.ndarray, level: float, rng: np.random.Generator) -> np.ndarray:
    """Add a camera's offset, or take the background away as users do before saving."""
    choice = rng.random()
    if choice < 0.2:
        return image + level * _log_uniform(rng, 0.2, 3)
    return np.maximum(image - level * rng.uniform(0.2, 1.05), 0) if choice < 0.4 else image


def _example(
    image: np.ndarray,
    votes: np.ndarray,
    tissue: np.ndarray,
    centres: np.ndarray,
    diameters: np.ndarray,
    *,
    least_texture: float = 0.0,
) -> np.ndarray:
    """Inputs and targets. With ``least_texture``, the image is transmitted light."""
    grid = Grid((image.shape[0], image.shape[1]), (SIZE, SIZE))
    planes = np.stack([image, votes * tissue, tissue])
    signal, mask, tissue = grid.resample(lambda y, x: planes[:, y, x], (slice(0, SIZE), slice(0, SIZE)))
    if least_texture:
        signal = Staining("brightfield", (1.0,)).signal(signal[None])
    heat, size = np.zeros((2, SIZE, SIZE), np.float32)
    tissue = cv2.blur(tissue, (3, 3))
    for (row, column), diameter in zip(grid.from_image(centres), diameters / grid.step.mean(), strict=True):
        if (
            -0.5 <= row < SIZE - 0.5
            and -0.5 <= column < SIZE - 0.5
            and tissue[round(row), round(column)] > 0.5
        ):
            box = tuple(slice(max(round(n) - 5, 0), min(round(n) + 6, SIZE)) for n in (row, column))
            y, x = np.ogrid[box]
            width = np.clip(0.17 * diameter, 0.95, 1.5)
            bump = np.minimum(1.25 * np.exp(-((y - row) ** 2 + (x - column) ** 2) / (2 * width**2)), 1)
            size[box][bump > heat[box]] = np.log(diameter / NUCLEUS)
            heat[box] = np.maximum(heat[box], bump)
    return np.concatenate(
        [local_contrast(signal, least_texture=least_texture).network_input(), [heat, mask, size]]
    ).astype(np.float16)
