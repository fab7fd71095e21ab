"""The data folder: bundles of tables, each replaced whole and checked when it is read.

A bundle is a folder with one file for each table, named after its content, and a manifest. The
manifest is renamed into place last, so a reader finds the old bundle or the new one.
"""

import hashlib
import io
import json
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from arbowatch.errors import StoreError
from arbowatch.files import locked, slug, write_atomic

FORMAT = 1
_MANIFEST = "manifest.json"
_LOCK = ".lock"
_RESTORE = "Restore it from a backup, or run that week again."


class NewerStoreError(StoreError):
    """The store was written by a later release."""

    exit_code = 2


class Store:
    """One data folder. Opening it writes nothing."""

    def __init__(self, root: Path) -> None:
        self.root = Path(root)
        self._marker = self.root / "format.json"
        if not self._marker.exists():
            return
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

    def create(self) -> None:
        """Mark the folder as a store, if it is not one yet."""
        if not self._marker.exists():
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

    def write(self, name: str, contents: Mapping[str, Any]) -> None:
        """Replace a bundle."""
        self.store.create()
        folder = self.folder / name
        manifest: dict[str, Any] = {"values": {}, "files": {}}
        with locked(folder / _LOCK):
            for key, value in contents.items():
                if not isinstance(value, pl.DataFrame | np.ndarray | bytes):
                    manifest["values"][key] = value
                    continue
                content, suffix = _encode(value)
                checksum = _checksum(content)
                file = f"{slug(key)}-{checksum[:12]}{suffix}"
                write_atomic(folder / file, content)
                manifest["files"][key] = {"name": file, "sha256": checksum}
            body = json.dumps(manifest, default=_plain, ensure_ascii=False)
            sealed = f'{{"sha256": "{_checksum(body.encode())}", "bundle": {body}}}\n'
            write_atomic(folder / _MANIFEST, sealed)
            kept = {_MANIFEST, _LOCK, *(entry["name"] for entry in manifest["files"].values())}
            for path in folder.iterdir():
                if path.name not in kept and path.is_file():
                    path.unlink()

    def read(self, name: str, only: Collection[str] | None = None) -> dict[str, Any]:
        """A bundle's JSON values, and its files or `only` some of them."""
        folder = self.folder / name
        manifest = _manifest(folder)
        try:
            return _contents(folder, manifest, only)
        except StoreError:
            # A writer may have just replaced the bundle and cleared the files that we wanted.
            if _manifest(folder) == manifest:
                raise
            return self.read(name, only)

    def verify(self, name: str) -> None:
        """Raise unless every file of a bundle is there and unchanged."""
        for entry in _manifest(self.folder / name)["files"].values():
            _checked_bytes(self.folder / name, entry)


def _manifest(folder: Path) -> dict[str, Any]:
    path = folder / _MANIFEST
    try:
        sealed = json.loads(path.read_bytes())
        body = json.dumps(sealed["bundle"], ensure_ascii=False)
        if _checksum(body.encode()) == sealed["sha256"]:
            return sealed["bundle"]
    except FileNotFoundError:
        raise StoreError(
            "this step has not been run", file=folder, remedy="Run the whole week."
        ) from None
    except (OSError, ValueError, KeyError, TypeError):
        pass
    raise StoreError("the file is damaged", file=path, remedy=_RESTORE)


def _contents(
    folder: Path, manifest: dict[str, Any], only: Collection[str] | None
) -> dict[str, Any]:
    contents = dict(manifest["values"])
    for key, entry in manifest["files"].items():
        if only is None or key in only:
            contents[key] = _decode(_checked_bytes(folder, entry), Path(entry["name"]).suffix)
    return contents


def _checked_bytes(folder: Path, entry: dict[str, str]) -> bytes:
    path = folder / entry["name"]
    try:
        content = path.read_bytes()
    except OSError:
        raise StoreError("the file is missing", file=path, remedy=_RESTORE) from None
    if _checksum(content) != entry["sha256"]:
        raise StoreError("the file is damaged", file=path, remedy=_RESTORE)
    return content


def _encode(value: pl.DataFrame | np.ndarray | bytes) -> tuple[bytes, str]:
    if isinstance(value, bytes):
        return value, ".bin"
    buffer = io.BytesIO()
    if isinstance(value, np.ndarray):
        np.save(buffer, value, allow_pickle=False)
        return buffer.getvalue(), ".npy"
    # One chunk and a fixed group size, so that equal tables have equal checksums.
    value.rechunk().write_parquet(buffer, row_group_size=500_000)
    return buffer.getvalue(), ".parquet"


def _decode(content: bytes, suffix: str) -> Any:
    if suffix == ".parquet":
        return pl.read_parquet(content)
    if suffix == ".npy":
        return np.load(io.BytesIO(content), allow_pickle=False)
    return content


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _plain(value: object) -> object:
    if isinstance(value, np.generic):
        return value.item()
    raise TypeError(f"{type(value).__name__} cannot be stored; use frames, arrays, bytes or JSON")
