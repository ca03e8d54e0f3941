"""Small claims files, and what the reader says of them."""

import xlbms
from tests.support.data import ROOT
from xlbms.tables.sources import Upload

# These books are tiny, and the tests are not about their posteriors.
QUICK = {"min_ess": 800, "priors": "sigma1=0.3,1"}


def case(name):
    return ROOT / "tests" / "cases" / f"{name}.csv"


def text(*lines):
    return Upload("file", "\n".join(lines).encode())


def problem(source, **settings):
    (only,) = xlbms.check(source, **settings).problems
    return only


def said(history):
    return " ".join([*history.notes, *history.warnings])
