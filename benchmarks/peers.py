"""Survcore beside its peers, on the same data in one run.

python -m benchmarks.peers PYTHON_WITH_THE_PEERS [PART_OF_A_JOB'S_NAME]
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.common import SHARED_DATA, header, in_centres, registry, row

BRIEF_SECONDS, FURTHER_TURNS = 0.05, 4
GENERAL = ("R survival", "lifelines", "survival (Rust)")
# Title, job, data, peers, the lead aimed at, and how far answers may differ.
JOBS = [
    ("Cox, 1,000,000 rows", "cox", 1_000_000, GENERAL, 8, 1e-4),
    ("Weibull, 1,000,000 rows", "weibull", 1_000_000, GENERAL, 8, 1e-4),
    ("Kaplan-Meier, 1,000,000 rows", "km", 1_000_000, GENERAL, 4, 1e-9),
    ("Cox, 6,000 rows", "cox", 6000, GENERAL, 3, 1e-4),
    ("Cox with a gamma frailty, 50,000 rows in 200 centres", "frailty", 50_000, ["R survival"], 10, 1e-3),
    ("Pohar Perme, colorectal", "pohar", "colorectal", ["R relsurv"], 20, 1e-3),
    ("Estève, colorectal", "esteve", "colorectal", ["R relsurv"], 20, 1e-3),
    ("Fine-Gray, divat1", "finegray", "divat1", ["R cmprsk"], 100, 1e-5),
    ("Markov, cav", "markov", "cav", ["R msm"], 20, 1e-3),
    # Imputations are random, so the answers only agree within their Monte Carlo error.
    ("20 imputations with their Cox fits, 5,000 rows", "impute", 5000, ["R mice"], 10, 3e-2),
    # MatchIt's order of tied scores differs, and so do a few pairs.
    ("Matching, 100,000 rows", "match", 100_000, ["R MatchIt"], 10, 3e-2),
    ("200 bootstrap validations, divat1", "validate", "divat1", ["R rms"], 10, 2e-2),
    ("AUC and Brier score, 100,000 rows", "score", 100_000, ["R riskRegression"], 10, 1e-4),
]
# These have no peer in Debian, so their aim is a multiple of msm's time on cav.
AGAINST_MSM = [
    ("Illness-death, Weibull, Paquid", "illness", 1 / 14),
    ("Illness-death, splines, Paquid", "splines", 1 / 4),
    ("Homogeneity test, 1,000 replicates", "homogeneity", 15),
]


def measure(package, job, path, peers_python):
    python = sys.executable if package == "survcore" else peers_python
    command = (
        ["Rscript", Path(__file__).with_name("jobs.R")]
        if package.startswith("R ")
        else [python, "-m", "benchmarks.jobs", package]
    )
    printed = subprocess.run([*command, job, path], capture_output=True, text=True, check=True).stdout
    seconds, peak, *answer = map(float, printed.splitlines()[-1].split())
    return seconds, peak, np.array(answer)


def compared(packages, job, path, peers_python):
    """A very short job is run by turns, or one slow second of the machine would decide its ratio."""
    best = {package: measure(package, job, path, peers_python) for package in packages}
    brief = [package for package in packages if best[package][0] < BRIEF_SECONDS]
    for package in brief * FURTHER_TURNS if len(brief) > 1 else ():
        best[package] = min(best[package], measure(package, job, path, peers_python), key=lambda own: own[0])
    return best


def main(peers_python, part=""):
    agreed, msm = True, None
    header("job", "package", "seconds", "peak MB", "our lead", "aim", "largest difference")
    with tempfile.TemporaryDirectory() as folder:
        for title, job, data, peers, aim, tolerance in (entry for entry in JOBS if part in entry[0]):
            path = SHARED_DATA / f"{data}.csv" if isinstance(data, str) else Path(folder) / f"{data}.csv"
            if not path.exists():
                (in_centres if job == "frailty" else registry)(data).to_csv(path, index=False)
            found = compared(["survcore", *peers], job, path, peers_python)
            ours, peak, answer = found["survcore"]
            row(title, "survcore", f"{ours:.3g}", f"{peak:.0f}", "", "", "")
            for peer in peers:
                seconds, peak, theirs = found[peer]
                difference = np.abs(answer - theirs).max()
                agreed, msm = agreed and difference <= tolerance, seconds if job == "markov" else msm
                row(
                    "",
                    peer,
                    f"{seconds:.3g}",
                    f"{peak:.0f}",
                    f"{seconds / ours:.1f}x",
                    f"{aim}x",
                    f"{difference:.0e}",
                )
    if msm is not None:
        print()
        header("job", "seconds", "peak MB", "in fits of cav by msm", "aim")
        for title, job, aim in AGAINST_MSM:
            seconds, peak, _ = measure("survcore", job, SHARED_DATA / "paquid.csv", peers_python)
            row(title, f"{seconds:.3g}", f"{peak:.0f}", f"{seconds / msm:.3g}", f"{aim:.3g}")
    print("\nThe answers agree." if agreed else "\nTHE ANSWERS DIFFER.")
    return int(not agreed)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
