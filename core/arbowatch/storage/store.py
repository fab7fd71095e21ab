"""The data folder: bundles of tables, each replaced whole and checked when it is read.

A bundle is a folder with one file for each table, named after its content, and a manifest. The
manifest is renamed into place last, so a reader finds the old bundle or the new one. Since format
2, a manifest may also name `pieces` that the watch's weeks share.
"""

import json
import os
from collections.abc import Collection, Mapping
from contextlib import nullcontext
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from arbowatch.errors import StoreError
from arbowatch.files import locked, slug, write_atomic
from arbowatch.storage.encoding import RESTORE, checked_bytes, checksum, decode, encode
from arbowatch.storage.pieces import SHARED_FROM_BYTES, Pieces, names_in

FORMAT = 2
_MANIFEST = "manifest.json"
_LOCK = ".lock"


class NewerStoreError(StoreError):
    """The store was written by a later release."""

    exit_code = 2


class Store:
    """One data folder. Opening it writes nothing."""

    def __init__(self, root: Path) -> None:
        self.root = Path(root)
        self._marker = self.root / "format.json"
        self._format()

    def _format(self) -> int | None:
        if not self._marker.exists():
            return None
        try:
            found = int(json.loads(self._marker.read_bytes())["format"])
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise StoreError(
                "the store's format marker cannot be read",
                file=self._marker,
                remedy="Restore it from a backup.",
            ) from error
        if found > FORMAT:
            raise NewerStoreError(
                f"this store has the newer format {found}, and this release reads up to {FORMAT}",
                file=self._marker,
                remedy="Upgrade Arbowatch, or use another data folder.",
            )
        return found

    def create(self) -> None:
        """Mark the folder as a store of this format, which holds every bundle of the earlier ones.

        An earlier release then refuses the store, where it would have misread the new bundles.
        """
        if self._format() != FORMAT:
            write_atomic(self._marker, json.dumps({"format": FORMAT}) + "\n")

    def watches(self) -> list[str]:
        """The ids of the watches that have anything stored."""
        return BundleDir(self, self.root / "watches").subs()

    def weeks(self, watch: str) -> "BundleDir":
        """A watch's weeks; `BundleDir.sub` with a week's label gives that week's bundles."""
        return BundleDir(self, self.root / "watches" / watch / "weeks")

    def fits(self, watch: str) -> "BundleDir":
        """A watch's fitted models."""
        return BundleDir(self, self.root / "watches" / watch / "fits")

    def downloads(self, watch: str) -> "BundleDir":
        """The newest download from each of a watch's sources."""
        return BundleDir(self, self.root / "watches" / watch / "downloads")

    def pieces(self, watch: str) -> Pieces:
        """The pieces of tables that a watch's weeks share."""
        return Pieces(self.root / "watches" / watch / "pieces")

    def unused_pieces(self, watch: str, without: Collection[Path] = ()) -> list[Path]:
        """The pieces that no bundle needs, once the bundles in the folders `without` have gone.

        Hold `Pieces.locked` from this call until they are deleted. A damaged manifest raises,
        since any piece could be one that it needs when it has been restored.
        """
        used: set[str] = set()
        root = self.root / "watches" / watch
        # Unlike a glob, this does not pass over a folder that cannot be listed.
        for folder, _, files in os.walk(root, onerror=_unlisted, followlinks=True):
            if _MANIFEST in files and Path(folder) not in without:
                used.update(*map(names_in, _manifest(Path(folder))["files"].values()))
        return [path for path in self.pieces(watch).files() if path.name not in used]

    def cache(self, watch: str, source: str) -> Path:
        """A source's own folder for a download in progress. It can be deleted at any time."""
        return self.root / "cache" / watch / slug(source)

    @property
    def outbox(self) -> Path:
        """The folder of the mail's records."""
        return self.root / "outbox"

    def bundles(self) -> list[tuple["BundleDir", str]]:
        """Every bundle in the store, as its shelf and its name."""
        manifests = sorted((self.root / "watches").rglob(_MANIFEST))
        return [(BundleDir(self, path.parent.parent), path.parent.name) for path in manifests]


@dataclass(frozen=True)
class BundleDir:
    """A folder of bundles, which hold Polars frames, NumPy arrays, bytes and JSON values."""

    store: Store
    folder: Path

    def sub(self, name: str) -> "BundleDir":
        """The shelf within this one."""
        return BundleDir(self.store, self.folder / name)

    def subs(self) -> list[str]:
        """The names of the folders here, sorted."""
        return sorted(path.name for path in self.folder.glob("*") if path.is_dir())

    def names(self) -> list[str]:
        """The names of the finished bundles here, sorted."""
        return [name for name in self.subs() if self.has(name)]

    def has(self, name: str) -> bool:
        """Whether a bundle was finished."""
        return (self.folder / name / _MANIFEST).is_file()

    def write(self, name: str, contents: Mapping[str, Any], shared: Collection[str] = ()) -> None:
        """Replace a bundle. The large tables among those named `shared` are stored as pieces."""
        self.store.create()
        folder = self.folder / name
        in_pieces = {key for key in shared if _is_large_table(contents[key])}
        manifest: dict[str, Any] = {"values": {}, "files": {}}
        with locked(folder / _LOCK), self._pieces.locked() if in_pieces else nullcontext():
            for key, value in contents.items():
                if key in in_pieces:
                    manifest["files"][key] = self._pieces.write(value)
                elif isinstance(value, pl.DataFrame | np.ndarray | bytes):
                    content, suffix = encode(value)
                    sha256 = checksum(content)
                    file = f"{slug(key)}-{sha256[:12]}{suffix}"
                    write_atomic(folder / file, content)
                    manifest["files"][key] = {"name": file, "sha256": sha256}
                else:
                    manifest["values"][key] = value
            body = json.dumps(manifest, default=_plain, ensure_ascii=False)
            sealed = f'{{"sha256": "{checksum(body.encode())}", "bundle": {body}}}\n'
            write_atomic(folder / _MANIFEST, sealed)
            kept = {_MANIFEST, _LOCK, *(entry.get("name") for entry in manifest["files"].values())}
            for path in folder.iterdir():
                if path.name not in kept and path.is_file():
                    path.unlink()

    def read(self, name: str, only: Collection[str] | None = None) -> dict[str, Any]:
        """A bundle's JSON values, and its files or `only` some of them."""
        folder = self.folder / name
        manifest = _manifest(folder)
        try:
            files = {
                key: self._value(folder, entry)
                for key, entry in manifest["files"].items()
                if only is None or key in only
            }
        except StoreError:
            # A writer may have just replaced the bundle and cleared the files that we wanted.
            if _manifest(folder) == manifest:
                raise
            return self.read(name, only)
        return manifest["values"] | files

    def read_where(self, name: str, key: str, condition: pl.Expr) -> pl.DataFrame | None:
        """Some rows of one of a bundle's tables, in no set order, without loading it whole."""
        folder = self.folder / name
        if (entry := _manifest(folder)["files"].get(key)) is None:
            return None
        if "pieces" in entry:
            return self._pieces.read_where(entry, condition)
        return self._value(folder, entry).filter(condition)

    def verify(self, name: str, sound: set[Path] | None = None) -> None:
        """Raise unless every file of a bundle is there and unchanged.

        Pieces in `sound` are not read again, and those that pass are added to it.
        """
        sound = set() if sound is None else sound
        for entry in _manifest(self.folder / name)["files"].values():
            if "name" in entry:
                checked_bytes(self.folder / name / entry["name"], entry["sha256"])
            for piece in names_in(entry):
                if (path := self._pieces.folder / piece) not in sound:
                    self._pieces.checked(piece)
                    sound.add(path)

    @cached_property
    def _pieces(self) -> Pieces:
        return self.store.pieces(self.folder.relative_to(self.store.root / "watches").parts[0])

    def _value(self, folder: Path, entry: dict[str, Any]) -> Any:
        if "pieces" in entry:
            return self._pieces.read(entry)
        return decode(checked_bytes(folder / entry["name"], entry["sha256"]), entry["name"])


def _manifest(folder: Path) -> dict[str, Any]:
    path = folder / _MANIFEST
    try:
        sealed = json.loads(path.read_bytes())
        body = json.dumps(sealed["bundle"], ensure_ascii=False)
        if checksum(body.encode()) == sealed["sha256"]:
            return sealed["bundle"]
    except FileNotFoundError:
        raise StoreError(
            "this step has not been run", file=folder, remedy="Run the whole week."
        ) from None
    except (OSError, ValueError, KeyError, TypeError):
        pass
    raise StoreError("the file is damaged", file=path, remedy=RESTORE)


def _is_large_table(value: object) -> bool:
    return isinstance(value, pl.DataFrame) and value.estimated_size() >= SHARED_FROM_BYTES


def _unlisted(error: OSError) -> None:
    raise StoreError(
        f"the folder cannot be listed ({error.strerror})",
        file=error.filename,
        remedy="Mend its permissions.",
    ) from error


def _plain(value: object) -> object:
    if isinstance(value, np.generic):
        return value.item()
    raise TypeError(f"{type(value).__name__} cannot be stored; use frames, arrays, bytes or JSON")
