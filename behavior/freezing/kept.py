"""Motion traces on disk, so that a new threshold, protocol or start decodes nothing."""

import json
from pathlib import Path

import numpy as np

from behavior.trace import Trace
from neurotally.atomic import atomic_path
from neurotally.errors import InputError
from neurotally.limits import open_zip

FORMAT_VERSION = 1
_ARRAYS = ("edges", "motion", "reason")


def save_traces(traces: list[Trace], path: Path) -> None:
    """Write the traces of one recording atomically, as ``.npz``."""
    about = {
        "format_version": FORMAT_VERSION,
        "traces": [{"method": trace.method, "flags": trace.flags, "facts": trace.facts} for trace in traces],
    }
    arrays = {f"{name}_{n}": getattr(trace, name) for n, trace in enumerate(traces) for name in _ARRAYS}
    with atomic_path(path) as partial:
        np.savez_compressed(partial, about=np.array(json.dumps(about)), **arrays)


def load_traces(path: Path) -> list[Trace]:
    """Read what `save_traces` wrote."""
    open_zip(path).close()
    try:
        with np.load(path, allow_pickle=False) as stored:
            about = json.loads(str(stored["about"]))
            if about["format_version"] > FORMAT_VERSION:
                raise InputError("was saved by a newer Neurotally. Upgrade to open it.", path)
            return [
                Trace(
                    **{name: stored[f"{name}_{n}"] for name in _ARRAYS},
                    method=own["method"],
                    flags=tuple(own["flags"]),
                    facts=own["facts"],
                )
                for n, own in enumerate(about["traces"])
            ]
    except InputError:
        raise
    except Exception:  # NumPy passes on whatever its zip and header readers raise
        raise InputError("the kept motion trace is damaged. Delete it.", path) from None
