"""Run the long audit: `python -m benchmarks.audit`. It exits with 1 if any line is wrong."""

import argparse

from benchmarks.audit.faults import FAULTS
from benchmarks.audit.fits import FITS
from benchmarks.audit.games import DELTA, MECHANISMS
from benchmarks.audit.typed import TYPED_MECHANISMS
from dpcore.privacy.accounting import rho_for

GAMES = MECHANISMS | TYPED_MECHANISMS | FITS


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--epsilon", type=float, default=4.0)
    parser.add_argument(
        "--trials", type=int, default=20_000, help="on each table; fits get a tenth"
    )
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    rho = float(rho_for(options.epsilon, DELTA))

    def exceeds(name: str, fault: str, trials: int) -> bool:
        found = GAMES[name].play(options.epsilon, trials, options.seed)
        over = found.epsilon > options.epsilon or found.rho > rho
        verdict = "over the claim" if over else "within"
        print(
            f"| {name} | {fault} | {found.epsilon:.2f} | {found.rho:.3f} | {verdict} |", flush=True
        )
        return over

    print(f"Claimed: epsilon {options.epsilon:g}, delta {DELTA:g}, rho {rho:.3f}\n")
    print("| game | planted fault | epsilon at least | rho at least | verdict |")
    print("|---|---|---|---|---|")
    wrong = sum(exceeds(name, "none", options.trials) for name in GAMES)
    for fault, (plant, names) in FAULTS.items():
        with plant():
            wrong += sum(not exceeds(name, fault, options.trials // 2) for name in names)
    return int(wrong > 0)


if __name__ == "__main__":
    raise SystemExit(main())
