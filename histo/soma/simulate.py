"""Simulated confocal stacks of interneurons among boutons, with known truth."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import tifffile

from histo.soma import filters
from histo.soma.simulated_tissue import Tissue, grow_tissue, place_boutons
from histo.soma.stack import Spacing, Stack

_PSF = (0.6, 0.2)  # Gaussian σ in µm along z and within planes
_HAZE = 0.06  # the share of light in the point spread function's wide skirt


@dataclass(frozen=True)
class Simulation:
    """A simulated stack and what is in it.

    Attributes
    ----------
    stack
        GAD65 as the signal, a subtype marker and DAPI.
    cells
        A row for each neuron: ``label``; its centre ``z_px``, ``y_px``, ``x_px``; ``marked`` (marker-positive);
        ``level`` (cytoplasm above background at the surface); ``intensity`` (the same after the loss at its
        depth); ``volume`` and ``nucleus_volume`` in µm³; ``inside`` (its centre lies in the stack); ``whole``.
    labels
        The neurons' somata, by ``label``.
    boutons
        A row for each bouton: ``z_px``, ``y_px``, ``x_px``, ``peak`` (GAD65) and ``label`` (its soma, or 0).
    vgat
        A channel that shows only the boutons, if asked for.
    """

    stack: Stack
    cells: pd.DataFrame
    labels: np.ndarray
    boutons: pd.DataFrame
    vgat: np.ndarray | None


def simulate_stack(
    *,
    seed: int,
    pixel_size: float = 0.3,
    z_step: float = 1.0,
    size: tuple[float, float, float] = (26.0, 100.0, 100.0),
    cells: int = 8,
    levels: tuple[float, float] = (12.0, 70.0),
    bouton_density: float = 1.0,
    depth_loss: float = 0.012,
    photons: float = 1.0,
    cut_cells: bool = True,
    vgat: bool = False,
) -> Simulation:
    """Simulate irregular somata with dendrites, Golgi patches and boutons, under blur, depth loss and noise.

    Parameters
    ----------
    seed
        The same seed gives the same cells whatever the bouton density.
    pixel_size, z_step, size
        The voxel and the (z, y, x) extent, in µm.
    cells
        Marker-positive somata, a quarter of them touching another. As many marker-negative neurons lie
        among them, half of those with GAD65, and as many glial nuclei.
    levels
        The range of cytoplasmic GAD65 above a background of 12. Boutons peak at 90 to 240.
    bouton_density
        1 is 0.04 per µm³ of neuropil and 0.1 per µm² of somatic membrane.
    depth_loss
        The fraction of light lost per µm of depth.
    photons
        Photons per grey level, which sets the shot noise.
    cut_cells
        Whether somata may cross the stack's faces.
    vgat
        Whether to image VGAT too.
    """
    cell_rng, bouton_rng, noise_rng = np.random.default_rng(seed).spawn(3)
    spacing = Spacing(z_step, pixel_size)
    tissue = grow_tissue(cell_rng, size, spacing, cells=cells, levels=levels, cut_cells=cut_cells)
    boutons = place_boutons(bouton_rng, tissue, bouton_density)
    transmission = np.exp(-depth_loss * z_step * np.arange(len(tissue.labels), dtype=np.float32))[
        :, None, None
    ]

    def image(dye: np.ndarray, peaks: np.ndarray | None, background: float) -> np.ndarray:
        light = filters.smooth(dye, spacing, _PSF[1], axial=_PSF[0])
        if peaks is not None:
            _add_boutons(light, boutons, peaks, spacing)
        light = (1 - _HAZE) * light + _HAZE * filters.smooth(light, spacing, 1.0, axial=2.0)
        counts = noise_rng.poisson((light + background) * transmission * photons) / photons
        return np.round(counts).astype(np.uint16)

    peaks = boutons["peak"].to_numpy()
    stack = Stack(
        image(tissue.signal, peaks, 12.0),
        spacing,
        marker=image(tissue.marker, peaks * 0.7 * (bouton_rng.random(len(peaks)) < 0.3), 10.0),
        nuclei=image(tissue.nuclei, None, 4.0),
        ceiling=4095,
    )
    terminals = image(0 * tissue.signal, bouton_rng.uniform(80, 200, len(peaks)), 8.0) if vgat else None
    return Simulation(stack, _truth(tissue, depth_loss), tissue.labels, boutons, terminals)


def _add_boutons(light: np.ndarray, boutons: pd.DataFrame, peaks: np.ndarray, spacing: Spacing) -> None:
    """Add each bouton as the Gaussian that its size, the optics and the pixel make together."""
    chosen = boutons[peaks > 0]
    lateral = np.sqrt(chosen["sigma"] ** 2 + _PSF[1] ** 2 + spacing.xy**2 / 12).to_numpy() / spacing.xy
    axial = np.hypot(chosen["sigma"], _PSF[0]).to_numpy() / spacing.z
    centres = chosen[["z_px", "y_px", "x_px"]].to_numpy()
    for batch in np.array_split(np.arange(len(chosen)), len(chosen) // 500 + 1):
        index, value = np.zeros((len(batch), 1), int), peaks[peaks > 0][batch, None]
        for centre, sigma, length in zip(centres.T, (axial, lateral, lateral), light.shape, strict=True):
            reach = int(3.5 * sigma.max(initial=0) + 0.5)
            at = np.round(centre[batch, None]).astype(int) + np.arange(-reach, reach + 1)
            profile = np.exp(-0.5 * ((at - centre[batch, None]) / sigma[batch, None]) ** 2)
            profile *= (at >= 0) & (at < length)
            count = index.shape[1] * at.shape[1]
            index = (index[:, :, None] * length + at.clip(0, length - 1)[:, None]).reshape(-1, count)
            value = (value[:, :, None] * profile[:, None]).reshape(-1, count)
        np.add.at(light.reshape(-1), index.ravel(), value.ravel().astype(np.float32))


def _truth(tissue: Tissue, depth_loss: float) -> pd.DataFrame:
    cells = pd.DataFrame(tissue.cells)
    depth = cells["z_px"].clip(0, len(tissue.labels) - 1) * tissue.spacing.z
    return cells.assign(intensity=cells["level"] * np.exp(-depth_loss * depth))


def write_stack(path: Path, channels: dict[str, np.ndarray], spacing: Spacing) -> None:
    """Save named (z, y, x) channels as a calibrated, compressed OME-TIFF."""
    metadata = {
        "axes": "CZYX",
        "UUID": "urn:uuid:00000000-0000-0000-0000-000000000000",  # the same bytes on every run
        "Channel": {"Name": list(channels)},
        "PhysicalSizeX": spacing.xy,
        "PhysicalSizeY": spacing.xy,
        "PhysicalSizeZ": spacing.z,
    }
    pixels = np.stack(list(channels.values()))
    tifffile.imwrite(path, pixels, ome=True, photometric="minisblack", compression="zlib", metadata=metadata)


def write_sample(folder: Path, subject: str, *, effect: bool, seed: int) -> None:
    """Write one animal's stack for the demo. With ``effect``, somatic GAD65 is 70% higher; volume is not."""
    animal = 28.0 * (1.7 if effect else 1.0) * np.random.default_rng(seed).lognormal(0, 0.08)
    stack = simulate_stack(
        seed=seed,
        pixel_size=0.6,
        z_step=1.5,
        size=(22.5, 78.0, 78.0),
        cells=7,
        levels=(0.75 * animal, 1.25 * animal),
        depth_loss=0.003,
        photons=4.0,
        cut_cells=False,
    ).stack
    channels = {"GAD65": stack.signal, "PV": stack.marker, "DAPI": stack.nuclei}
    eight_bit = {
        name: np.clip(np.asarray(pixels), 0, 255).astype(np.uint8) for name, pixels in channels.items()
    }
    folder.mkdir(parents=True, exist_ok=True)
    write_stack(folder / f"{subject}.ome.tif", eight_bit, stack.spacing)
