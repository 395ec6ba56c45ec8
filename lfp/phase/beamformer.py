"""A linearly constrained minimum variance (LCMV) spatial filter, from an MNE forward model."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from neurotally.errors import InputError, require_file

_REGULARISATION = 0.05  # of the mean variance, as is MNE's default


def read_forward(path: Path) -> Any:
    """The EEG part of a forward model saved by MNE-Python."""
    import mne

    require_file(path)
    try:
        with mne.use_log_level("error"):
            forward = mne.read_forward_solution(path)
            return mne.pick_types_forward(forward, meg=False, eeg=True, seeg=True, ecog=True)
    except Exception:  # MNE's reader raises whatever a damaged file runs it into
        raise InputError(
            "is not an EEG forward model. Save one with mne.write_forward_solution, as NAME-fwd.fif.", path
        ) from None


def lcmv_weights(
    forward: Any, covariance: ArrayLike, *, position: ArrayLike, radius: float = 5.0
) -> NDArray[np.float64]:
    """Weights that pass one source and as little as possible of everything else.

    Parameters
    ----------
    forward
        An ``mne.Forward``. Dipoles on a surface point along its normal. In a volume, the direction is the one
        with the most power relative to noise.
    covariance
        Of the forward model's channels, in its order, against any common reference.
    position, radius
        The dipoles within ``radius`` of ``position``, or else the nearest one, are the source. Both are in mm,
        in the MRI's coordinates (which for fsaverage are MNI coordinates).

    Returns
    -------
    ndarray
        One weight for each channel; they add up to 0. The output is the source's average-referenced potential
        at the electrode where that is largest, which settles its unit and its sign.

    References
    ----------
    Van Veen et al. (1997), IEEE Trans. Biomed. Eng. 44, 867-880.
    """
    from scipy import linalg

    leads = _leads(forward, np.asarray(position, dtype=float), radius)
    count = len(leads)
    if count < 4 or np.shape(covariance) != (count, count):
        raise InputError(
            f"the covariance must be that of the forward model's {count} channels, at least 4; got shape "
            f"{np.shape(covariance)}."
        )
    average = np.eye(count) - 1 / count
    leads, referenced = average @ leads, average @ np.asarray(covariance, dtype=float) @ average
    if not np.trace(referenced) > 0:
        raise InputError("the data for the beamformer's covariance is flat. Check the calibration.")
    inverse = np.linalg.inv(referenced + _REGULARISATION * np.trace(referenced) / count * np.eye(count))
    passed = inverse @ leads
    topography = leads @ linalg.eigh(leads.T @ passed, passed.T @ passed)[1][:, -1]
    topography /= topography[np.abs(topography).argmax()]
    return inverse @ topography / (topography @ inverse @ topography)


def _leads(forward: Any, position: NDArray, radius: float) -> NDArray[np.float64]:
    """Channels × 1 for a surface, the main topography of the region; channels × 3 for a volume."""
    import mne

    surface = forward["src"].kind == "surface" or mne.forward.is_fixed_orient(forward)
    if surface:
        forward = mne.convert_forward_solution(forward, surf_ori=True, force_fixed=True, verbose="error")
    places = forward["source_rr"]
    if forward["coord_frame"] == mne.io.constants.FIFF.FIFFV_COORD_HEAD:
        places = mne.transforms.apply_trans(mne.transforms.invert_transform(forward["mri_head_t"]), places)
    distances = np.linalg.norm(1000 * places - position, axis=1)
    if distances.min() > max(radius, 20):
        raise InputError(
            f"the forward model has no dipole within {distances.min():.0f} mm of the source position. Give it in "
            "mm, in the MRI's coordinates."
        )
    gains = np.asarray(forward["sol"]["data"], dtype=float)
    region = gains.reshape(len(gains), len(places), -1)[:, distances <= max(radius, distances.min())]
    if surface:
        return np.linalg.svd(region[..., 0] - region[..., 0].mean(axis=0), full_matrices=False)[0][:, :1]
    return region.mean(axis=1)
