"""Long scales and the search, against the paper's own case in the same run.

python -m benchmarks.scales
"""

import time
import timeit

import xlbms

MIX = "entry=5; years=20; lapse=0.1"


def speed() -> None:
    model = xlbms.Portfolio.from_frame(xlbms.paper_classes()), xlbms.paper_effects()
    xlbms.relativities("9:-1/+1", *model, "joint")  # the imports
    unit = None
    for scale in ("10:-1/+1", "10:-1/+2; wait=2", "japan", "france", "10:-1/+1; large=16800:+2"):

        def call(scale: str = scale) -> None:
            xlbms.relativities(scale, *model, "joint")

        first, later = timeit.timeit(call, number=1), min(timeit.repeat(call, number=1, repeat=20))
        unit = unit or later
        print(f"{scale}: first {1000 * first:.0f} ms, later {1000 * later:.1f} ms, {later / unit:.1f} times the first")
    for more in ("", "; forgive"):
        start = time.perf_counter()
        found = xlbms.search(*model, 10, "joint", f"{MIX}; claims=15{more}")
        seconds = time.perf_counter() - start
        print(f"search{more}: {seconds:.1f} s, {seconds / unit:.0f} such calls", found.summary.iloc[:, :3], sep="\n")


if __name__ == "__main__":
    speed()
