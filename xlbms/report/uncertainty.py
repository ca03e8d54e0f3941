"""The tables of the posterior's spread."""

import pandas as pd

from xlbms.fitting.fitted import FittedModel
from xlbms.ratemaking.uncertainty import Bands
from xlbms.report.tables import RATIO, Table


def bands_table(bands: Bands) -> Table:
    note = (
        f"Between the posterior's 2.5% and 97.5% points. They are exact at {bands.draws} draws, and carried to the "
        "others by regression. The middle column uses the medians."
    )
    if bands.lost:
        note += f" {bands.lost} draws gave no value somewhere, and are left out there."
    return Table("95% credible bands", bands.frame, note, dict.fromkeys(bands.frame.columns[1:], RATIO))


def correlations_table(fit: FittedModel, frame: pd.DataFrame) -> Table:
    note = (
        "Posterior medians between their 2.5% and 97.5% points. N is a year's claim count, S its total and Y one "
        "claim; 1 and 2 are different years or claims of one policy."
    )
    if len(frame) < len(fit.classes):
        note += f" These are the {len(frame)} largest of {len(fit.classes):,} classes."
    if fit.history.paid_share < 1:
        note += " They take every claim to be paid."
    return Table("Correlations by class", frame, note, dict.fromkeys(frame.columns[1:], RATIO))
