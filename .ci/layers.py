"""Checks that each C++ file includes only its own folder and the layers before it."""

import re
import sys
from pathlib import Path

CPP = Path(__file__).parent.parent / "cpp"
# The folders of cpp/src in order, each with the installed headers that it implements. A subfolder
# may use its parent, but no other subfolder of that.
LAYERS = {
    "support": "execution function index",
    "simd": "limiter",
    "approximation": "flux methods piecewise polynomial split",
    "mesh": "boundary grid",
    "filter": "filter measure rays",
    "formula": "",
    "reconstruction": "",
    "convolution": "engine",
    "graph": "",
    "fields": "source",
    "equations": "options traffic",
    "time": "stepping",
    "adjoint": "",
    "parallel": "slab",
    "analysis": "regions riemann sums",
    "front": "diagnostics model run solve",
}
HEADERS = {
    f"upwindx/{name}.hpp": layer for layer, names in LAYERS.items() for name in names.split()
}
# Subfolders that their parent and its other subfolders may use.
SHARED = {("equations", "fifth")}
# It needs only index.hpp, but programs may rely on what a released header includes.
KEPT = {("upwindx/split.hpp", "upwindx/grid.hpp")}


def folders(name: str) -> tuple[str, ...]:
    return (HEADERS.get(name, name),) if name.startswith("upwindx/") else Path(name).parent.parts


def may_include(name: str, other: str) -> bool:
    own, used, order = folders(name), folders(other), list(LAYERS)
    if not (own and used and own[0] in order and used[0] in order):
        return False
    if own[0] == used[0]:
        return used == own[: len(used)] or used in SHARED
    return order.index(used[0]) < order.index(own[0]) or (name, other) in KEPT


def main() -> int:
    faults = [
        f"{path} may not include {other}; see LAYERS in .ci/layers.py"
        for root in (CPP / "src", CPP / "include")
        for path in sorted(root.rglob("*.[ch]pp"))
        for other in re.findall(r'^#include "(.*?)"', path.read_text(encoding="utf-8"), re.M)
        if not may_include(path.relative_to(root).as_posix(), other)
    ]
    print(*faults or ["The C++ layers are in order."], sep="\n")
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
