"""A fit as the named ranges that hold it. A new workbook and the macro's write-back both use these."""

from typing import Any

from xlbms.claims.design import Part
from xlbms.common.cells import Grid
from xlbms.fitting.result import Fit
from xlbms.ratemaking.switching import Switch
from xlbms.report import switching
from xlbms.report.summary import describe_tariff
from xlbms.report.tables import Report, Table, plain
from xlbms.settings.wording import Wording, as_flags
from xlbms.workbook.book import Formula

# Every workbook has these ranges, and the macros of the first release accept no others.
FIRST_RANGES = ("Fit_Record", "Fit_Notes", "Fit_Parameters", "Classes", "Class_Labels")
FIT_RANGES = (*FIRST_RANGES, "Fit_Ratio", "Fit_Rates", "Fit_Levels", "Fit_Checks", "Fit_Texts")
_RATES = ["factor", "level", "multiplier", "policies", "premium", "expected_claims", "burning_cost"]
_LEVELS = ["level", "relativity", "policies"]
PARAMETER_HEADER = ["no.", "parameter", "median", "sd", "95% lower", "95% upper", "excludes 0", "ESS", "R-hat"]


def effect_names(fit: Fit) -> list[str]:
    """The rows above paid_share, which make up the range Effects."""
    return ["sigma1_sq", "sigma2_sq", "rho", "inv_psi", *(["counts", "count_size"] if fit.problem.is_negbin else [])]


def fit_blocks(report: Report, worded: Wording) -> dict[str, Grid]:
    fit = report.fit
    labels = fit.portfolio.labels
    numbers = {
        name: n
        for n, name in enumerate((*effect_names(fit), "paid_share", *fit.problem.names[: fit.problem.coefficients]), 1)
    }
    record = report.record | {
        "Base levels": ", ".join(
            f"{t.name}={t.levels[t.base]}" for t in fit.problem.design.terms if t.levels and not t.absorbed
        )
    }
    return {
        "Fit_Record": [[name, value] for name, value in record.items()],
        "Fit_Notes": [[note] for note in _notes(report, worded) or ["None."]],
        "Fit_Parameters": [[n, name, *_estimate(fit, name)] for name, n in numbers.items()],
        "Classes": [["weight", "frequency", "severity"], *_classes(fit, numbers)],
        "Class_Labels": [list(labels.columns), *labels.to_numpy(dtype=object).tolist()]
        if labels.shape[1]
        else [["class"], ["All"]],
        "Fit_Ratio": [[fit.actual_over_expected]],
        "Fit_Rates": _table(report, "base_rates", _RATES),
        "Fit_Levels": _table(report, "next_levels", _LEVELS),
        "Fit_Checks": _table(report, "experience", list(report["experience"].columns)),
        "Fit_Texts": [list(map(worded, _texts(report)))],
    }


def blocks_payload(report: Report, worded: Wording = as_flags) -> dict[str, Any]:
    blocks = [
        {"name": name, "rows": [[{"formula": c.text} if isinstance(c, Formula) else c for c in row] for row in rows]}
        for name, rows in fit_blocks(report, worded).items()
    ]
    first = len(FIRST_RANGES)
    return {"blocks": blocks[:first], "warnings": _notes(report, worded), "more_blocks": blocks[first:]}


def _table(report: Report, name: str, columns: list[str]) -> Grid:
    """Only its header, if the report has no such table."""
    rows = Table("", report[name][columns]).rows()[1:] if name in report.tables else []
    return [[title.replace("_", " ") for title in columns], *rows]


def _texts(report: Report) -> list[str]:
    """What the Tariff sheet says: the tariff, how to read it, and any doubt of it."""
    tariff = report.tariff
    if failure := tariff.priced.failure:
        return ["There is no tariff.", "Mend the constraints on Design, and fit again.", failure]
    rates = report.tables.get("base_rates")
    how = rates.note if rates else "This method has no base rates. For those, fit with --method joint."
    what, doubts = describe_tariff(tariff), [*tariff.priced.warnings, *tariff.doubts]
    if switch := Switch.of(tariff, report.rating.max_change):
        what += " " + switching.sentence(switch, report.tables["switching"])
        doubts += [*filter(None, [switch.failure]), *switch.doubts]
    return [what, how, " ".join(doubts)]


def _notes(report: Report, worded: Wording) -> list[str]:
    return list(map(worded, (*report.fit.warnings, *report.notes)))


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

    design, offsets = fit.problem.design, list(fit.book.offsets)
    position = {term.name: column for column, term in enumerate(design.terms)}

    def rate(part: Part, labels: list[Any]) -> str:
        terms = [median(numbers[f"{part.name}:Intercept"])] if part.modelled else ["0"]
        for term in part.terms:
            name = f"{part.name}:{term.name}"
            if term.origin is not None:
                terms.append(f"{median(numbers[name])}*{fit.book.year.max() + 1 - term.origin}")
            elif not term.levels:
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
