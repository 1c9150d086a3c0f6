"""python -m bench [SECTION ...] prints the figures, and exits with 1 if one misses its goal."""

import sys

from bench import footprint, speed

SECTIONS = {
    "baselines": speed.against_baselines,
    "flux": speed.own_flux,
    "threads": speed.threads,
    "memory": footprint.memory,
    "import": footprint.import_time,
}


def main(names: list[str]) -> int:
    if unknown := set(names) - set(SECTIONS):
        raise SystemExit(f"no section {min(unknown)!r}; there are: {', '.join(SECTIONS)}")
    met = True
    for name in names or SECTIONS:
        print(f"\n{name}")
        for figure in SECTIONS[name]():
            print(figure, flush=True)
            met &= figure.met
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
