"""`python -m scripts.replicate`: run every section, and rewrite docs/validation.md."""

import time
from pathlib import Path

from scripts.replicate import causal, convergence, decay, gmm, short_panel

PAGE = Path(__file__).resolve().parents[2] / "docs" / "validation.md"
OPENING = """# Validation

`make replicate` reruns these simulations with the library's own estimators and rewrites this page.
Every run is seeded. “Error” is our simulation error. A cell has a remark when it differs from the
published figure by more than three simulation errors of the difference, allowing for the paper's
own error and rounding, or when it misses a target of ours. No design was tuned to match.

Reference values on real data are checked in the tests: see
[the data that they need](architecture.md#tests).
"""


def main() -> None:
    started, parts = time.perf_counter(), [OPENING]
    for paper in (decay, causal, convergence, gmm, short_panel):
        for section in paper.sections():
            against = "Target" if isinstance(section.cells[0].published, str) else "Published"
            rows = [
                f"| Design | Figure | {against} | Ours | Error | Remark |",
                "|---|---|--:|--:|--:|---|",
            ]
            rows += [cell.line() for cell in section.cells]
            parts.append(f"## {section.title}\n\n{section.text}\n\n" + "\n".join(rows) + "\n")
    PAGE.write_text("\n".join(parts), encoding="utf-8")
    print(f"Wrote {PAGE.name} in {(time.perf_counter() - started) / 60:.1f} minutes.")


if __name__ == "__main__":
    main()
