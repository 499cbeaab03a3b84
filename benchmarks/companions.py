"""Time the three companion methods, each from an empty home, on a generated market.

python -m benchmarks.companions --meters 1000000
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from aug_pipeline.assets.methods import method_named
from aug_pipeline.synthetic import Market, generate

COMMANDS = {"aq": ["aq", "review", "--date", "2013-04-01"], "demand": ["demand", "run"], "losses": ["losses", "run"]}


def measure(name: str, root: Path) -> str:
    home, started = root / f"{name}-home", time.perf_counter()
    flags = ["--input", root / "market", "--home", home, "--out", root / name]
    subprocess.run([sys.executable, "-m", "aug_pipeline", *COMMANDS[name], *flags], check=True, capture_output=True)
    whole, feeds = (
        time.perf_counter() - started,
        {step.name for step in method_named(name).steps if step.group == "feeds"},
    )
    records = (json.loads(path.read_text()) for path in home.glob("store/results/*/*/*/provenance.json"))
    loading = sum(record["seconds"] for record in records if record["asset"] in feeds)
    return f"| `aug {' '.join(COMMANDS[name][:2])}` | {whole:.0f} | {whole - loading:.0f} |"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--meters", type=int, default=1_000_000)
    parser.add_argument("--sample-scale", type=int, default=5, help="times 69 sample sites in each LDZ")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        generate(Market(options.meters, 1, companions=True, sample_scale=options.sample_scale), Path(scratch, "market"))
        print("| | Seconds | Once the feeds are loaded |\n|---|--:|--:|")
        for method in COMMANDS:
            print(measure(method, Path(scratch)), flush=True)
