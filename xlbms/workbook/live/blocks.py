"""A fit as the named ranges that hold it. A new workbook and the macro's write-back both use these."""

from typing import Any

from xlbms.checked_fit import Fit
from xlbms.claims.design import Part
from xlbms.claims.terms import Number, Trend
from xlbms.common.cells import Grid
from xlbms.common.finding import ANSWER
from xlbms.common.finding_codes import NOTE
from xlbms.exhibits.impact import WINNERS
from xlbms.exhibits.table import Table, plain
from xlbms.report.report import Report
from xlbms.settings.wording import AS_FLAGS, Wording
from xlbms.workbook.book import Formula
from xlbms.workbook.live import tariff_blocks

# Every workbook has these ranges, and the macros of the first release accept no others.
FIRST_RANGES = ("Fit_Record", "Fit_Notes", "Fit_Parameters", "Classes", "Class_Labels")
FIT_RANGES = (*FIRST_RANGES, "Fit_Checks", "Fit_Texts", *tariff_blocks.RANGES, *tariff_blocks.OF_PAST_CLAIMS)
_RATES = ["factor", "level", "multiplier", "policies", "premium", "expected_claims", "burning_cost"]
_LEVELS = ["level", "relativity", "policies"]
PARAMETER_HEADER = ["no.", "parameter", "median", "sd", "95% lower", "95% upper", "excludes 0", "ESS", "R-hat"]


def effect_names(fit: Fit) -> list[str]:
    """The rows above paid_share, which make up the range Effects."""
    counted = ["counted"] if fit.effects.counted else []
    law = ["severity_law"] if "severity_law" in fit.effects.to_dict() else []
    return ["sigma1_sq", "sigma2_sq", "rho", "inv_psi", *fit.problem.count_law.effect_names, *counted, *law]


def fit_blocks(report: Report, worded: Wording) -> dict[str, Grid]:
    fit = report.fit
    labels = fit.portfolio.labels
    numbers = {
        name: n
        for n, name in enumerate((*effect_names(fit), "paid_share", *fit.problem.names[: fit.problem.coefficients]), 1)
    }
    record = report.record | {"Base levels": fit.problem.design.base_levels}
    return {
        "Fit_Record": [[name, value] for name, value in record.items()],
        "Fit_Notes": [[note] for note in _notes(report, worded) or ["None."]],
        "Fit_Parameters": [[n, name, *_estimate(fit, name)] for name, n in numbers.items()],
        "Classes": [["weight", "frequency", "severity"], *_classes(fit, numbers)],
        "Class_Labels": [list(labels.columns), *labels.to_numpy(dtype=object).tolist()]
        if labels.shape[1]
        else [["class"], ["All"]],
        # The next three are for the second release's workbook.
        "Fit_Ratio": [[fit.actual_over_expected]],
        "Fit_Rates": _table(report, "base_rates", _RATES),
        "Fit_Levels": _table(report, "next_levels", _LEVELS),
        "Fit_Checks": _table(report, "experience", list(report["experience"].columns)),
        "Fit_Texts": [_texts(report, worded)],
        **tariff_blocks.of_report(report),
    }


def blocks_payload(report: Report, worded: Wording = AS_FLAGS) -> dict[str, Any]:
    blocks = as_payload(fit_blocks(report, worded))
    first = len(FIRST_RANGES)
    return {"blocks": blocks[:first], "warnings": _notes(report, worded), "more_blocks": blocks[first:]}


def as_payload(blocks: dict[str, Grid]) -> list[dict[str, Any]]:
    return [
        {"name": name, "rows": [[{"formula": c.text} if isinstance(c, Formula) else c for c in row] for row in rows]}
        for name, rows in blocks.items()
    ]


def _table(report: Report, name: str, columns: list[str]) -> Grid:
    """Only its header, if the report has no such table."""
    rows = Table("", report[name][columns]).rows()[1:] if name in report.tables else []
    return [[title.replace("_", " ") for title in columns], *rows]


def _texts(report: Report, worded: Wording) -> list[str]:
    """What the Tariff sheet says: the tariff, how to read it, and any warning on it."""
    if failure := report.steps.methods.failure:
        return ["There is no tariff.", "Correct the constraints, and press Set Tariff.", failure]
    rates = report.tables.get("base_rates")
    how = rates.note if rates else "This method has no base rates. For those, fit with {method:joint}."
    sentences = [each for each in report.headlines if each.severity == ANSWER or each.code == WINNERS]
    what = " ".join(map(worded, sentences))
    of_tariff = [each for each in report.findings if each not in report.fit.findings and each not in report.remarks]
    return [what, worded(how), " ".join(worded(each) for each in of_tariff if each.severity != NOTE)]


def _notes(report: Report, worded: Wording) -> list[str]:
    return [worded(each) for each in (*report.fit.findings, *report.remarks)]


def _estimate(fit: Fit, name: str) -> list[Any]:
    if name not in fit.summary.index:  # the share that was paid, or an effect that this model does not estimate
        return [fit.history.paid_share if name == "paid_share" else getattr(fit.effects, name), *[None] * 6]
    return [
        ("*" if value else None) if column == "significant" else plain(value)
        for column, value in fit.summary.loc[name].items()
    ]


def _classes(fit: Fit, numbers: dict[str, int]) -> Grid:
    """Each rate is a formula in the medians. It finds them by number, so sorting the Fit sheet does no harm."""

    def median(number: int) -> str:
        return f"VLOOKUP({number},Fit_Parameters,3,FALSE)"

    def own(column: int) -> str:
        return f"INDEX(Class_Labels,ROW()-ROW(INDEX(Class_Labels,1,1))+1,{column + 1})"

    design, offsets = fit.problem.design, list(fit.risk_classes.risks.offsets)
    position = {term.name: column for column, term in enumerate(design.terms)}

    def rate(part: Part, labels: list[Any]) -> str:
        terms = [median(numbers[f"{part.name}:Intercept"])] if part.modelled else ["0"]
        for term in part.terms:
            name = f"{part.name}:{term.name}"
            if isinstance(term, Trend):
                terms.append(f"{median(numbers[name])}*{fit.book.year.max() + 1 - term.origin}")
            elif isinstance(term, Number):
                terms.append(f"{median(numbers[name])}*{own(position[term.name])}")
            elif (level := f"{name}={labels[position[term.name]]}") in numbers:
                terms.append(median(numbers[level]))
        offset = f"*{own(len(position) + offsets.index(part.name))}" if part.name in offsets else ""
        return f"=EXP({'+'.join(terms)}){offset}"

    return [
        [
            weight,
            Formula(rate(design.frequency, labels), frequency),
            Formula(f"{rate(design.severity, labels)}*{median(numbers['paid_share'])}", severity),
        ]
        for *labels, weight, frequency, severity in fit.classes.itertuples(index=False, name=None)
    ]
