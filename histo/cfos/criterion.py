"""What counts as a positive nucleus: the shipped criterion, or a lab's own, kept as a small JSON file."""

import hashlib
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError
from scipy import special

from histo.cfos.network import shipped_network
from histo.cfos.peaks import FEATURE_COUNT
from histo.cfos.stains import Kind
from neurotally.atomic import write_json
from neurotally.errors import InputError
from neurotally.limits import parse_json
from neurotally.tables.text import read_text

FORMAT_VERSION = 1
_NOT_A_MODEL = "is not a c-Fos model, or is damaged. Make one with 'neurotally train cfos'."


class Criterion(BaseModel):
    """Log odds as a weighted sum of a candidate's features. The default is the network's own verdict.

    Attributes
    ----------
    diameter, staining
        The nuclear diameter in µm and the staining of the images that it was learnt from.
    training
        For the record: how many points, and the cross-validated agreement with them.
    """

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    format: Literal["neurotally-cfos-model"] = "neurotally-cfos-model"
    format_version: int = FORMAT_VERSION  # also fixes the networks whose features are weighted
    weights: Annotated[tuple[float, ...], Field(min_length=FEATURE_COUNT, max_length=FEATURE_COUNT)] = (
        1.0,
        *[0.0] * (FEATURE_COUNT - 1),
    )
    bias: float = 0.0
    diameter: float | None = Field(None, gt=0)
    staining: Kind | None = None
    training: dict[str, int | float] = {}

    @property
    def fingerprint(self) -> str:
        """A short name that differs between criteria."""
        return hashlib.sha256(repr((self.weights, self.bias)).encode()).hexdigest()[:12]

    def require_fit(self, kind: Kind, image: Path | None = None) -> None:
        """Refuse a staining that goes through the other network, whose features mean something else."""
        if self.staining and shipped_network(self.staining) != shipped_network(kind):
            raise InputError(
                f"the model was trained on {self.staining} images, and this one is {kind}. Use a model "
                "trained on images like it or, if it was misjudged, give --staining.",
                image,
            )

    def confidence(self, features: np.ndarray) -> np.ndarray:
        """From 0 to 1 for each candidate."""
        return np.asarray(special.expit((features * np.array(self.weights)).sum(axis=1) + self.bias).round(4))

    def save(self, path: Path) -> None:
        """Write the file that ``--model`` reads."""
        write_json(path, self.model_dump(mode="json"))


def load_criterion(path: Path | str | None) -> Criterion:
    """The criterion in a model file, or the shipped one for ``None``."""
    if path is None:
        return Criterion()
    path = Path(path)
    if not path.is_file():
        raise InputError("no such model. Check --model, or make one with 'neurotally train cfos'.", path)
    try:
        stored = parse_json(read_text(path), path)
    except InputError:
        raise InputError(_NOT_A_MODEL, path) from None
    if not isinstance(stored, dict) or not {"format", "format_version", "weights", "bias"} <= set(stored):
        raise InputError(_NOT_A_MODEL, path)
    if isinstance(stored["format_version"], int) and stored["format_version"] > FORMAT_VERSION:
        raise InputError("was made by a newer Neurotally. Upgrade to use it.", path)
    try:
        return Criterion.model_validate(stored)
    except ValidationError:
        raise InputError(_NOT_A_MODEL, path) from None
