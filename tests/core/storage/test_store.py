import json

import numpy as np
import polars as pl
import pytest

from arbowatch import Store, StoreError
from arbowatch.files import slug

CONTENTS = {"table": pl.DataFrame({"a": [1, None]}), "array": np.eye(2), "raw": b"\0", "n": [1.5]}


@pytest.fixture
def bundle_dir(tmp_path):
    bundle_dir = Store(tmp_path / "store").weeks("watch")
    bundle_dir.write("bundle", CONTENTS)
    return bundle_dir


def test_every_kind_of_value_comes_back(bundle_dir):
    back = bundle_dir.read("bundle")
    assert back["table"].equals(CONTENTS["table"])
    assert (back["array"] == np.eye(2)).all()
    assert (back["raw"], back["n"]) == (b"\0", [1.5])


def test_an_object_is_never_pickled(bundle_dir):
    with pytest.raises(TypeError, match="cannot be stored"):
        bundle_dir.write("bundle", {"model": object()})
    with pytest.raises(ValueError, match="pickle"):
        bundle_dir.write("bundle", {"model": np.array([object()])})
    assert bundle_dir.read("bundle")["n"] == [1.5]


@pytest.mark.parametrize("pattern", ["*.parquet", "*.npy", "*.bin", "manifest.json"])
@pytest.mark.parametrize("damage", [lambda b: b[: len(b) // 2], lambda b: b[:-1] + b"x"])
def test_damage_is_named_and_never_read(bundle_dir, pattern, damage):
    file = next((bundle_dir.folder / "bundle").glob(pattern))
    file.write_bytes(damage(file.read_bytes()))
    for use in (bundle_dir.read, bundle_dir.verify):
        with pytest.raises(StoreError, match="damaged") as caught:
            use("bundle")
        assert file.name in str(caught.value)


def test_a_changed_value_in_the_manifest_is_noticed(bundle_dir):
    manifest = bundle_dir.folder / "bundle" / "manifest.json"
    manifest.write_text(manifest.read_text().replace("1.5", "2.5"))
    with pytest.raises(StoreError, match="damaged"):
        bundle_dir.read("bundle")


def test_a_replaced_bundle_leaves_no_old_file(bundle_dir):
    bundle_dir.write("bundle", {"n": 2})
    assert bundle_dir.read("bundle") == {"n": 2}
    assert not list(bundle_dir.folder.rglob("*.parquet"))


def test_opening_writes_nothing_and_a_newer_format_is_refused(tmp_path):
    Store(tmp_path)
    assert not list(tmp_path.iterdir())
    (tmp_path / "format.json").write_text(json.dumps({"format": 99}))
    with pytest.raises(StoreError, match=r"newer format 99.*Upgrade"):
        Store(tmp_path)


@pytest.mark.parametrize(
    ("text", "safe"), [("../x", "x"), ("São\nJoão", "sao-joao"), ("=1+1", "1-1"), ("..", "unnamed")]
)
def test_text_is_safe_in_a_path(text, safe):
    assert slug(text) == safe
