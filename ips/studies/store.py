"""A folder of a sweep's finished blocks, from which it resumes.

``manifest.json`` holds the format, the inputs and the table's layout. ``blocks/ROUND-NUMBER.npz``
holds the arrays of one `Tally` by name, and as ``inputs`` a digest of the manifest's. The file
``complete`` marks the end, and holds the number of blocks.

Format 1 has no ``inputs`` in its blocks, no shares of named states, no readings, and no digests
of the code of start and graph functions.
"""

from __future__ import annotations

import hashlib
import json
import re
import warnings
import zipfile
from dataclasses import asdict
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.files import PARTIAL, read_path, replacing, require_format
from .tally import Layout, Tally

FORMAT = 2


class Store:
    """Opening one changes nothing on disk."""

    def __init__(self, path: Any) -> None:
        self.path = read_path("store", path)
        self._manifest: dict[str, Any] | None = None
        manifest = self.path / "manifest.json"
        # Looked at first, because another process may begin the store at any moment.
        is_used = self.path.exists() and (
            not self.path.is_dir() or any(p.suffix != PARTIAL for p in self.path.iterdir())
        )
        if manifest.is_file():
            self._manifest = _read_manifest(manifest)
        elif any(parent.is_file() for parent in self.path.parents):
            raise InputError(f"the store {self.path} would lie inside a file")
        elif is_used:
            raise InputError(f"{self.path} exists and is not a store; name a new or empty folder")

    @property
    def seed(self) -> int | None:
        return int(self._manifest["inputs"]["seed"]) if self._manifest else None

    @property
    def is_read_only(self) -> bool:
        """Blocks of an older format lack sums, and corrected results, that new ones would have."""
        return self._manifest is not None and self._manifest["format"] < FORMAT

    def claim(self, inputs: dict[str, Any], layout: Layout) -> None:
        """Begin a store for these inputs, or make sure that it was begun for them."""
        if not (file := self.path / "manifest.json").exists():
            self.path.mkdir(parents=True, exist_ok=True)
            manifest = {"format": FORMAT, "inputs": inputs, "layout": asdict(layout)}
            with replacing(file, unless_present=True) as partial:
                partial.write_text(json.dumps(manifest, indent=1), encoding="utf-8")
        self._manifest = _read_manifest(file)
        stored = self._manifest["inputs"]
        older = (
            f"the store {self.path} was begun by an earlier release of ips, whose blocks cannot be "
            "mixed with this one's; name another folder, or read this one with ips.load"
        )
        if self.is_read_only and self._blocks_when_complete() != sum(
            self.read(number) is not None for number in self.numbers()
        ):
            raise InputError(older)
        if differing := [
            k
            for k in inputs | stored
            if json.dumps(inputs.get(k)) != json.dumps(stored.get(k))
            and not (self.is_read_only and k == "ips")
        ]:
            if self.is_read_only:  # its digests may differ though its inputs do not
                raise InputError(older)
            raise InputError(
                f"the store {self.path} was made from other inputs ({', '.join(differing[:8])} "
                "changed); name another folder, or read this one with ips.load"
            )
        (self.path / "blocks").mkdir(exist_ok=True)

    def numbers(self) -> list[tuple[int, int]]:
        """The round and number of each block that has a file, in order."""
        names = (re.fullmatch(r"(\d+)-(\d+)", file.stem) for file in self.path.glob("blocks/*.npz"))
        return sorted((int(name[1]), int(name[2])) for name in names if name)

    def read(self, number: tuple[int, int]) -> Tally | None:
        """None if the block is missing, damaged or another sweep's, and so must be done again."""
        try:
            with self._file(number).open("rb") as file, np.load(file, allow_pickle=False) as arrays:
                held = dict(arrays)
            is_own = self.is_read_only or held.pop("inputs", None) == self._stamp
            return Tally(**held) if is_own else None
        except (OSError, EOFError, ValueError, TypeError, zipfile.BadZipFile):
            return None

    def write(self, number: tuple[int, int], tally: Tally) -> None:
        with replacing(self._file(number)) as partial, partial.open("wb") as file:
            arrays = {name: array for name, array in vars(tally).items() if array is not None}
            np.savez(file, inputs=self._stamp, **arrays)

    def finish(self, n_blocks: int) -> None:
        if self._blocks_when_complete() != n_blocks:
            with replacing(self.path / "complete") as partial:
                partial.write_text(str(n_blocks))

    def _blocks_when_complete(self) -> int | None:
        try:
            return int((self.path / "complete").read_text())
        except (OSError, ValueError):
            return None

    def table(self) -> Any:
        """The table of all the blocks that are here."""
        if self._manifest is None:
            raise InputError(f"{self.path} is not a store: it has no manifest.json")
        layout = Layout(**self._manifest["layout"])
        tally, n_blocks = layout.empty_tally(), 0
        for number in self.numbers():
            if part := self.read(number):
                tally.add(part)
                n_blocks += 1
        if n_blocks != self._blocks_when_complete():
            message = f"the sweep in {self.path} is unfinished; see its variable 'runs'"
            warnings.warn(message, RuntimeWarning, stacklevel=3)
        return layout.table(tally)

    @cached_property
    def _stamp(self) -> str:
        """Tells this sweep's blocks from those of one that is still writing to a reused name."""
        assert self._manifest is not None
        return hashlib.sha256(json.dumps(self._manifest["inputs"]).encode()).hexdigest()[:16]

    def _file(self, number: tuple[int, int]) -> Path:
        return self.path / "blocks" / f"{number[0]}-{number[1]}.npz"


def _read_manifest(path: Path) -> dict[str, Any]:
    try:
        manifest: dict[str, Any] = json.loads(path.read_text(encoding="utf-8"))
        require_format(path, manifest["format"], FORMAT)
        Layout(**manifest["layout"]), int(manifest["inputs"]["seed"])
    except InputError:
        raise
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path} is not the manifest of an ips store, or is damaged") from None
    return manifest
