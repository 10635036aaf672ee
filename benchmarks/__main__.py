"""Run the benchmarks and print a Markdown table: `python -m benchmarks [TOPIC ...]`."""

import os
import sys
from importlib import import_module
from pathlib import Path

for _variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(_variable, "1")


def main() -> None:
    """Measure the topics named, or all: the modules here that have a `measure` function."""
    files = sorted(Path(__file__).parent.glob("[a-z]*.py"))
    topics = sys.argv[1:] or [file.stem for file in files if "def measure(" in file.read_text()]
    print("| Benchmark | Measured | Target | Met | Detail |\n|---|---|---|---|---|")
    for topic in topics:
        try:
            rows = import_module(f"benchmarks.{topic}").measure()
        except FileNotFoundError as lack:
            print(f"| {topic} | not run | | | {lack} |")
            continue
        for row in rows:
            bounds = (("≥", row.at_least), ("≤", row.at_most))
            target = ", ".join(f"{sign} {bound:,g}" for sign, bound in bounds if bound is not None)
            value = f"{row.value:,.0f}" if abs(row.value) >= 100 else f"{row.value:.3g}"
            verdict = "" if not target else "yes" if row.met else "**no**"
            print(f"| {row.name} | {value} {row.unit} | {target} | {verdict} | {row.detail} |", flush=True)


if __name__ == "__main__":
    main()
