import subprocess
import sys
from pathlib import Path

import pytest

import tiny

pytestmark = pytest.mark.services

ROOT = Path(__file__).parents[3]


def wheel(folder):
    build = [sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, ROOT]
    subprocess.run(build, check=True, capture_output=True)
    return next(folder.glob("*.whl"))


def checkout(_):
    if not (ROOT / ".git").exists():
        pytest.skip("not a git checkout")
    return f"git+{ROOT.as_uri()}"


@pytest.mark.parametrize("origin", [wheel, checkout])
def test_an_installed_copy_runs_the_demo_outside_the_checkout(origin, tmp_path):
    site = tmp_path / "site"
    install = [sys.executable, "-m", "pip", "install", "--no-deps", "--no-build-isolation"]
    subprocess.run([*install, "--target", site, origin(tmp_path)], check=True, capture_output=True)
    assert all(path.name.startswith(("arbowatch", "bin")) for path in site.iterdir())

    demo = ("demo", "--size", 4, "--model", "flat", "--language", "pt")
    profile = {"PYTHONPATH": str(site), "PYTHONVERBOSE": "1"}
    done = tiny.arbowatch(*demo, cwd=tmp_path, **profile)
    assert done.returncode == 0, done.stderr[-2000:]
    assert str(site / "arbowatch_reports") in done.stderr
    assert str(ROOT / "reports/arbowatch_reports") not in done.stderr
    page = Path(done.stdout.strip())
    assert "simulados" in page.read_text()
    assert page.with_suffix(".pdf").is_file()
