"""The hidden folder inside a results folder: its lock, its cache, and the swap of new outputs for old."""

import json
import shutil
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from neurotally.atomic import (
    PARTIAL_PREFIX,
    HeldOpenError,
    OutputError,
    atomic_path,
    replace,
    spare_path,
    write_json,
)
from neurotally.errors import listing
from neurotally.folders import WORK_FOLDER
from neurotally.hashing import content_hash, file_hash, is_settled, stamp

_STATE_VERSION = 1
_UNUSED_DAYS = 30  # so that going back to an earlier setting, or a drive that was away, costs nothing


def _identity(path: Path) -> list[Any]:
    """Size and time tell quickly that an output is untouched; the hash still does after the folder was copied."""
    return [*stamp(path)[:2], file_hash(path)]


class Workspace:
    """All of it can be deleted at any time; the next run then computes everything again."""

    def __init__(self, out: Path) -> None:
        self.out = out
        self.folder = out / WORK_FOLDER
        self.staging = self.folder / "staging"
        self._state: dict[str, Any] = {}
        self._hashes: dict[str, list[Any]] = {}
        self._entries: dict[str, list[int]] = {}

    def entry(self, key: str) -> Path:
        """Where the outcome with this key is stored."""
        return self.folder / "cache" / f"{key}.zip"

    def store(self, sha256: str) -> Path:
        """The folder for the intermediates of the input with this content hash."""
        return self.folder / "store" / sha256[:24]

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Hold the folder against other runs. The system frees the lock if this process is killed."""
        lock = FileLock(self.folder / "lock", timeout=0)
        try:
            (self.folder / "cache").mkdir(parents=True, exist_ok=True)
            lock.acquire()
        except Timeout:
            raise OutputError(
                "another run is using this folder. Wait for it, or give another --out.", self.out
            ) from None
        except OSError as error:
            raise OutputError(
                f"cannot be written to ({error.strerror}). Give another --out.", self.out
            ) from None
        try:
            self._load_state()
            self._clear_leftovers()
            yield
        finally:
            shutil.rmtree(self.staging, ignore_errors=True)
            lock.release()

    def hash(self, path: Path) -> str:
        """The content hash of a file or folder; a file that is unchanged since the last run is not read."""
        return content_hash(path, self._hash_file)

    def _hash_file(self, path: Path) -> str:
        name, current = str(path), stamp(path)
        known = self._hashes.get(name) or self._state.get("hashes", {}).get(name)
        if not known or tuple(known[1:]) != current:
            known = [file_hash(path), *current]
        if is_settled(current):
            self._hashes[name] = known
        return known[0]

    def has(self, key: str) -> bool:
        """Whether a whole outcome is stored under this key."""
        from neurotally.batch.cache import is_whole

        path = self.entry(key)
        if not path.exists():
            return False
        current = list(stamp(path))
        if self._state.get("entries", {}).get(key) != current and not is_whole(path):
            return False
        self._entries[key] = current
        return True

    def unchanged(self, fingerprint: str) -> dict[str, Any] | None:
        """What the last run reported, if it had this fingerprint and nobody has touched its outputs."""
        if self._state.get("fingerprint") != fingerprint:
            return None
        for name, before in self._state["outputs"].items():
            path = self.out / name
            if not path.is_file() or list(stamp(path)[:2]) != before[:2]:
                return None
        return self._state["reported"]

    def publish(
        self, protected: Iterable[Path], *, keep_earlier: bool = False
    ) -> tuple[list[str], list[str]]:
        """Move the staged files into place, and remove those of the last run that this one did not make.

        Returns an error for each file that another program holds open, and a warning if files of the user's
        were in the way.
        """
        names = [
            path.relative_to(self.staging).as_posix() for path in self.staging.rglob("*") if path.is_file()
        ]
        inputs = {path.resolve() for path in protected}
        for name in names:
            if (self.out / name).resolve() in inputs:
                raise OutputError(
                    "is an input and would be overwritten. Give another --out.", self.out / name
                )
        earlier = self._state.get("outputs", {})
        leaving = [
            name
            for name in ([] if keep_earlier else earlier.keys() - names)
            if (path := (self.out / name).resolve()) not in inputs and path.is_relative_to(self.out.resolve())
        ]
        kept = self._keep_copies([name for name in (*names, *leaving) if self._is_users(name, earlier)])
        self.save(outputs=earlier | dict.fromkeys(names), fingerprint=None)  # in case this process dies now
        held, outputs = [], dict(earlier) if keep_earlier else {}
        for name in sorted(names):
            target = self.out / name
            target.parent.mkdir(parents=True, exist_ok=True)
            try:
                replace(self.staging / name, target)
                outputs[name] = _identity(target)
            except HeldOpenError as problem:
                held.append(str(problem))
                outputs[name] = earlier.get(name, [])
                outputs[spare_path(Path(name)).as_posix()] = _identity(spare_path(target))
        for name in set(leaving) - outputs.keys():
            path = self.out / name
            try:
                path.unlink(missing_ok=True)
            except OSError:
                held.append(f"{path}: is out of date, but open in another program. Close it and run again.")
                outputs[name] = earlier[name]
            with suppress(OSError):
                path.parent.rmdir()
        self.save(outputs=outputs)
        return held, kept

    def _is_users(self, name: str, earlier: dict[str, list[Any] | None]) -> bool:
        """Whether a file holds something that neither the last run nor this one wrote."""
        path, staged, before = self.out / name, self.staging / name, earlier.get(name, [])
        if before is None or not path.is_file() or list(stamp(path)[:2]) == before[:2]:
            return False
        content = file_hash(path)
        return content not in before and not (staged.exists() and content == file_hash(staged))

    def _keep_copies(self, names: list[str]) -> list[str]:
        if not names:
            return []
        folder = self.out / "replaced" / time.strftime("%Y-%m-%d_%H%M%S")
        while folder.exists():
            folder = folder.with_name(f"{folder.name}_")
        for name in names:
            with atomic_path(folder / name) as partial:
                shutil.copyfile(self.out / name, partial)
        return [
            f"{listing(sorted(names))}: not as a run left it, so a copy of what was there is in {folder}."
        ]

    def save(self, **changes: Any) -> None:
        """Keep what the next run needs to know."""
        self._state |= {"version": _STATE_VERSION} | changes
        if self._hashes or self._entries:
            self._state |= {"hashes": self._hashes, "entries": self._entries}
        write_json(self.folder / "state.json", self._state)

    def prune(self, used: set[Path]) -> None:
        """Delete old outcomes and intermediates that the current run does not use."""
        oldest = time.time() - _UNUSED_DAYS * 86_400
        for path in (*self.folder.glob("cache/*"), *self.folder.glob("store/*")):
            with suppress(OSError):
                if path not in used and path.stat().st_mtime < oldest:
                    shutil.rmtree(path) if path.is_dir() else path.unlink()

    def _load_state(self) -> None:
        with suppress(OSError, ValueError):
            state = json.loads((self.folder / "state.json").read_text(encoding="utf-8"))
            if isinstance(state, dict) and state.get("version") == _STATE_VERSION:
                self._state = state

    def _clear_leftovers(self) -> None:
        shutil.rmtree(self.staging, ignore_errors=True)
        for path in (*self.folder.glob(f"{PARTIAL_PREFIX}*"), *self.folder.glob(f"cache/{PARTIAL_PREFIX}*")):
            with suppress(OSError):
                path.unlink()
