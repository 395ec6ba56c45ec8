"""Hjorth's montage: an electrode minus the mean of the four around it."""

import re
from collections.abc import Sequence
from pathlib import Path

from lfp.recordings.channels import fold_label, match_channel
from neurotally.errors import InputError, listing

Weights = dict[str, float]

_ROWS = ("AF", "F", "FC", "C", "CP", "P", "PO")
_COLUMNS = ("7", "5", "3", "1", "z", "2", "4", "6", "8")
_TEMPORAL = {"FC7": "FT7", "C7": "T7", "CP7": "TP7", "FC8": "FT8", "C8": "T8", "CP8": "TP8"}
_GORDON = {"aff1h": ["AFp1", "AFF2h", "FFC1h", "AFF5h"]}


def standard_surround(electrode: str) -> list[str]:
    """The diagonal neighbours in the 10-10 system, as in Ermolova et al. (2021); empty if it has none."""
    label = fold_label(electrode)
    for i, row in enumerate(_ROWS[1:-1], 1):
        for j, column in enumerate(_COLUMNS[1:-1], 1):
            if label == (row + column).casefold():
                around = [_ROWS[i + a] + _COLUMNS[j + b] for a in (-1, 1) for b in (-1, 1)]
                return [_TEMPORAL.get(name, name) for name in around]
    return _GORDON.get(label, [])


def parse_surrounds(entries: Sequence[str]) -> dict[str, list[str]]:
    """``C3=FC1+FC5+CP1+CP5`` as the electrodes around each centre."""
    surrounds = {}
    for entry in entries:
        centre, _, rest = entry.partition("=")
        around = [name.strip() for name in re.split(r"[+,]", rest) if name.strip()]
        if not centre.strip() or not around:
            raise InputError(f"'{entry}' is not a centre with its surround, such as C3=FC1+FC5+CP1+CP5.")
        surrounds[centre.strip()] = around
    return surrounds


def hjorth_weights(
    names: Sequence[str], centre: str, *, surround: Sequence[str] = (), path: Path | None = None
) -> Weights:
    """The weight of each channel, called as in ``names``, in the Hjorth derivation of ``centre``.

    Parameters
    ----------
    names
        The recording's channels.
    centre, surround
        Electrodes, in any letter case. Without ``surround``, the four diagonal neighbours in the 10-10 system.
    path
        The recording, for messages.

    References
    ----------
    Hjorth (1975), Electroencephalogr. Clin. Neurophysiol. 39, 526-530.
    """
    wanted = [centre, *(surround or standard_surround(centre))]
    if len(wanted) == 1:
        raise InputError(
            f"has no standard Hjorth surround for '{centre}'. Choose a central 10-10 electrode with --channel, "
            f"or name the electrodes around it, as in --surround {centre}=A+B+C+D.",
            path,
        )
    found = [match_channel(names, name) for name in wanted]
    if missing := [name for name, index in zip(wanted, found, strict=True) if index is None]:
        raise InputError(
            f"lacks {listing(missing)} (absent, or marked as bad) for the Hjorth montage of {centre}. Name other "
            "electrodes with --surround, or use --montage none.",
            path,
        )
    used = [names[index] for index in found if index is not None]
    if len(set(used)) < len(used):
        raise InputError(f"the Hjorth montage of {centre} names an electrode twice. Check --surround.", path)
    return {used[0]: 1.0} | dict.fromkeys(used[1:], -1 / len(used[1:]))
