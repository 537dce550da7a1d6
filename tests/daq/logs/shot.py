"""One shot, for tests to write out in other forms."""

from datetime import datetime, timedelta

import numpy as np

from tests.support import ROOT, SHOTS

LOGGERS = ROOT / "tests" / "data" / "loggers"
BENCH = SHOTS / "steel-triangle.toml"
CLEAN = np.loadtxt(LOGGERS / "clean.csv", delimiter=",", skiprows=1)
START = datetime(2026, 3, 6, 23, 59, 30)


def lines(row):
    """`row(second, moment, t1, t2, t3)` for each scan. The scans cross midnight."""
    return "".join(row(int(s), START + timedelta(seconds=s), a, b, c) + "\n" for s, a, b, c in CLEAN)


def stamped(header, stamp):
    return f"{header},T1,T2,T3\n" + lines(lambda s, at, a, b, c: f"{stamp(s, at)},{a},{b},{c}")


PLAIN = stamped("time_s", lambda s, at: s)
