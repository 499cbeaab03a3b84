"""Record a release's promises, with that release's own code.

    PYTHONPATH=CHECKOUT_OF_THE_RELEASE python aug_pipeline_tests/promises/record.py COMMIT

It writes the folder COMMIT beside this file, which the tests then hold every later release to. Its Python
names are those of earlier releases, and those that docs/python.md lists.
"""

import json
import shutil
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import surface

from aug_pipeline.synthetic import Market, generate


def aug(*arguments, cwd):
    command = [sys.executable, "-m", "aug_pipeline", *map(str, arguments)]
    return subprocess.run(command, cwd=cwd, check=True, stdout=subprocess.PIPE, text=True).stdout


def small_home(root):
    """One LDZ's home, with two statements, and what the release said of them."""
    generate(Market(meters=400, seed=11, ldzs=("WN",)), root / "input")
    shutil.rmtree(root / "input/truth")
    flags = "--input", "input", "--home", "home"
    aug("run", *flags, "--as-at", "2014-05", "--out", "out-before", cwd=root)
    aug("run", *flags, "--out", "out", cwd=root)
    meters = aug("meters", "--home", "home", cwd=root)
    mpr_id = next(line for line in meters.splitlines() if ",2011," in line and ",calculated," in line).split(",")[0]
    (root / "meters.csv").write_text(meters)
    (root / "explain.txt").write_text(aug("explain", mpr_id, "--year", 2011, "--home", "home", cwd=root))
    (root / "statements.txt").write_text(aug("statements", "--home", "home", cwd=root))
    aug("diff", "out-before", "out", "--csv", "diff.csv", cwd=root)
    return surface.columns_in(root / "out") | surface.columns_in(root)


def companion_columns(root):
    generate(Market(meters=2000, seed=11, ldzs=("WN",), companions=True), root / "input")
    for method, command in {"aq": ["review", "--date", "2013-04-01"], "demand": ["run"], "losses": ["run"]}.items():
        aug(method, *command, "--input", "input", "--home", "home", "--out", method, cwd=root)
        yield method, surface.columns_in(root / method)


if __name__ == "__main__":
    release = Path(__file__).resolve().with_name(sys.argv[1])
    release.mkdir()
    with tempfile.TemporaryDirectory() as kept, tempfile.TemporaryDirectory() as scratch:
        columns = {"statement": small_home(Path(kept)), **dict(companion_columns(Path(scratch)))}
        with tarfile.open(release / "home.tar.xz", "w:xz") as archive:
            archive.add(kept, ".")
    (release / "columns.json").write_text(json.dumps(columns, indent=0) + "\n")
    (release / "surface.json").write_text(json.dumps(sorted(surface.surface()), indent=0) + "\n")
