"""python -m bench [SECTION ...] prints the figures, and exits with 1 if one misses its goal."""

import sys

import upwindx as ux
from bench import (
    accuracy,
    coefficients,
    command,
    earlier,
    fifth_order,
    footprint,
    gradients,
    peers,
    ranks,
    regions,
    scaling,
    sources,
    speed,
    sphere,
    traffic,
    transport,
)

SECTIONS = {
    "baselines": speed.against_baselines,
    "odd-sizes": speed.odd_sizes,
    "flux": speed.own_flux,
    "threads": speed.threads,
    "diagnostics": speed.diagnostics,
    "width": scaling.width,
    "directions": scaling.directions,
    "auto": scaling.automatic_choice,
    "size": scaling.size,
    "shapes": regions.shapes,
    "still": regions.still,
    "order-5": fifth_order.against_lower_orders,
    "setup": scaling.setup,
    "memory": footprint.memory,
    "wide-memory": footprint.wide_memory,
    "import": footprint.import_time,
    "command": command.against_solve,
    "traffic": traffic.against_scripts,
    "sources": sources.against_none,
    "coefficients": coefficients.against_none,
    "transport": transport.against_scripts,
    "gradients": gradients.against_forward_runs,
    "jax": gradients.against_jax,
    "gradient-memory": gradients.memory,
    "ranks": ranks.against_serial,
}
# These need another build, or the extra "peers", so they run only when named.
OPTIONAL = {
    "earlier": earlier.against_commit,
    "peers": peers.against_peers,
    "sphere": sphere.against_mpdata,
    "accuracy": accuracy.against_pyclaw,
    "sharpclaw": fifth_order.against_sharpclaw,
}


def main(names: list[str]) -> int:
    known = SECTIONS | OPTIONAL
    if unknown := set(names) - set(known):
        raise SystemExit(f"no section {min(unknown)!r}; there are: {', '.join(known)}")
    ux.show_config()
    met = True
    for name in names or SECTIONS:
        print(f"\n{name}")
        for figure in known[name]():
            print(figure, flush=True)
            met &= figure.met
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
