"""What an underwriter is asked of one policy, and its premium in lines that multiply out to the cent."""

import re
from decimal import ROUND_HALF_UP, Context, Decimal
from math import prod
from typing import Any

import numpy as np

from xlbms.common.cells import label
from xlbms.common.errors import DataError, InputError
from xlbms.common.finding import Finding
from xlbms.common.naming import settings_in
from xlbms.common.values import number, switch, whole
from xlbms.scales.scale import Scale
from xlbms.service.parts import tariff_in
from xlbms.service.protocol import Reply, ok, read_body
from xlbms.settings.wording import Wording
from xlbms.tariff.factors import EXPOSURE, PerUnit, multipliers
from xlbms.tariff.headers import IN_YEARS, NEXT_LEVEL
from xlbms.tariff.layout import LONGEST_TERM, longest_exposure
from xlbms.tariff.money import with_decimals
from xlbms.tariff.parts import NEW_BUSINESS, SCALE
from xlbms.tariff.policies import read_policies
from xlbms.tariff.rates import EXPECTED_PAST_CLAIMS, PAST_CLAIMS, PAST_YEARS, Policies
from xlbms.tariff.tariff import Tariff
from xlbms.workbook.plain.row_formulas import last_years_states, moves_of
from xlbms.workbook.quoting.inputs import Line, lines_of

_LAST_LEVEL, _CLAIMS, _LARGE, _TERM = "last year's level", "last year's claims", "large claims", "last term in years"
# The settings that the underwriter's screen has fields for.
_OF_A_LIST = ("renew", "level", "level_as", "exposure", "exposure_unit", "decimal", "sheet", "encoding", "counted")
_ROW_OF_A_FORM = re.compile(r"^Policies row 2: ")
_WIDE = Context(prec=60)
Field = dict[str, Any]


def in_their_words(message: Finding | str) -> str:
    """Without any advice that only the actuary could follow."""
    text = f"{message.text} {message.advice}".strip() if isinstance(message, Finding) else message
    sentences = re.split(r"(?<=\.) (?=[A-Z{])", text)
    kept = [each for each in sentences if all(name in _OF_A_LIST for name, _ in settings_in(each))]
    return Wording("page")(" ".join(kept or sentences))


def questions(tariff: Tariff, examples: dict[str, list[str]]) -> dict[str, list[Field]]:
    """The fields of every policy, those of a new customer, and those of a renewal. `examples` are by column."""

    def field(column: str, title: str = "", choices: list[str] | None = None, value: str = "") -> Field:
        return {"column": column, "title": title or column, "choices": choices, "value": value}

    def of_line(line: Line) -> Field:
        if line.column == EXPOSURE:
            return field(IN_YEARS, "years of cover", value="1")
        title = f"{line.column} (an age, or a date)" if line.column in tariff.ages else ""
        return field(line.column, title, None if line.is_number else examples[line.column])

    own = [of_line(line) for line in lines_of(tariff) if line.column and line.factor not in (SCALE, NEW_BUSINESS)]
    scale = tariff.scale
    if not isinstance(scale, Scale):
        window = f" in the last {scale.years} years" if scale.years else ""
        past = [field(PAST_CLAIMS, f"past claims{window}"), field(PAST_YEARS, f"past years insured{window}")]
        return {"policy": own, "new": past, "renewal": past}
    title = f"{_LAST_LEVEL}, on the former scale" if tariff.former else ""
    renewal = [field(_LAST_LEVEL, title, list(last_years_states(tariff))), field(_CLAIMS)]
    if scale.large:
        renewal.append(field(_LARGE, f"of which over {scale.large.threshold:,.10g}"))
    if tariff.min_term:
        renewal.append(field(_TERM, value="1"))
    brought = field(NEXT_LEVEL, "level brought from elsewhere, if any", list(tariff.labels[SCALE]))
    return {"policy": own, "new": [brought], "renewal": renewal}


def working(subject: str, body: bytes) -> Reply:
    given = read_body(body, ("tariff", "policy", "renewal"))
    tariff, is_renewal = tariff_in(given.get("tariff")), switch(given.get("renewal", False), "renewal")
    if not isinstance(policy := given.get("policy"), dict) or tariff.errors:
        raise InputError("policy must be an object of columns and values, and the tariff must be free of errors.")
    said = []
    if is_renewal and isinstance(tariff.scale, Scale):
        policy[NEXT_LEVEL], sentence = _next_level(tariff, tariff.scale, policy)
        said.append(sentence)
    elif is_renewal:
        number(policy.get(PAST_YEARS), PAST_YEARS, 0, above=True)
    # A form states no unit that its user could not overlook.
    if tariff.ranges.get(EXPOSURE, (1, 1))[1] <= LONGEST_TERM:
        number(policy.get(IN_YEARS, 1), IN_YEARS, 0, longest_exposure(tariff), above=True)
    row = {NEXT_LEVEL: None} | {
        name: value for name, value in policy.items() if name not in (_LAST_LEVEL, _CLAIMS, _LARGE, _TERM)
    }
    row[NEW_BUSINESS] = "no" if is_renewal else "yes"
    try:
        policies = read_policies(tariff, [list(row), list(row.values())], False, {"decimal": "point"})
    except DataError as error:
        raise DataError(_ROW_OF_A_FORM.sub("", in_their_words(each)) for each in error.texts) from None
    warnings = [_ROW_OF_A_FORM.sub("", in_their_words(each)) for each in policies.findings]
    return ok(_priced(tariff, policies, said) | {"warnings": warnings})


def _next_level(tariff: Tariff, scale: Scale, policy: dict[str, Any]) -> tuple[str, str]:
    """The level after last year's claims, and a sentence that says so."""
    moves = {state: (level, following) for level, state, *following in moves_of(scale)}
    if (state := last_years_states(tariff).get(held := label(policy.get(_LAST_LEVEL)))) is None:
        raise InputError(f"{_LAST_LEVEL} is not one of this tariff's. Choose it from the list.")
    converted = f"Level {held} of the former scale becomes level {state}. " if tariff.former else ""
    claims = whole(policy.get(_CLAIMS), _CLAIMS, 0, 1e6)
    large = whole(policy.get(_LARGE), _LARGE, 0, claims) if scale.large and claims else 0
    if claims == 0 and number(policy.get(_TERM, 1), _TERM, 0, above=True) < tariff.min_term:
        return moves[state][0], f"{converted}A claim-free term of under {tariff.min_term:g} years earns no step."
    following = moves[state][1][int(scale.column_of(claims, large))]
    year = "a claim-free year" if claims == 0 else "1 claim" if claims == 1 else f"{claims:,} claims"
    return moves[following][0], f"{converted}From level {state}, {year} leads to level {following}."


def _priced(tariff: Tariff, policies: Policies, said: list[str]) -> dict[str, Any]:
    quotes, loadings, years = tariff.premiums(policies), tariff.loadings, float(policies.risks.exposure[0])
    quote, charged = quotes.iloc[0], with_decimals(quotes, 2).iloc[0]
    if policies.past and np.isfinite(quote[PAST_YEARS]):
        k, claims, expected = getattr(tariff.scale, "k", 0), quote[PAST_CLAIMS], quote[EXPECTED_PAST_CLAIMS]
        said.append(
            f"In {quote[PAST_YEARS]:,.10g} years its class is expected to have {expected:,.4f} claims, and it had "
            f"{claims:,.0f}. The credibility factor is ({k:g} + {claims:,.0f}) / ({k:g} + {expected:,.4f}) = "
            f"{quote['credibility_factor']:.4f}, which lies in level {quote['level']}. If its class has changed "
            "in those years, quote it from its history, as a list."
        )
    fixed, kept = (
        Decimal(repr(loadings.fixed_expense)) * Decimal(repr(years)),
        1 - Decimal(repr(loadings.variable_expense)),
    )
    loaded = loadings.with_expenses(quotes["premium"].to_numpy(), policies.risks.exposure)[0]
    figures = _figures(tariff, policies)
    # As few decimals as will give the same cents.
    for decimals in range(4, 16):
        shown = [_rounded(figure, decimals) for *_, figure in figures]
        risk = _rounded(prod(shown), decimals if loadings.fixed_expense or loadings.variable_expense else 2)
        gross = _rounded((risk + fixed) / kept, 2)
        if (_rounded(risk, 2), gross) == (_rounded(charged["premium"], 2), _rounded(round(loaded, 8), 2)):
            break
    lines = [
        [what, level, "x" if n else "", _text(figure)]
        for n, ((what, level, _), figure) in enumerate(zip(figures, shown, strict=True))
    ]
    lines.append(["risk premium", "", "=", _text(risk)])
    if fixed:
        lines.append(["fixed expense", "", "+", _text(fixed)])
    if loadings.variable_expense:
        lines.append(["variable expense", f"{100 * loadings.variable_expense:.10g}%", "/", _text(kept)])
    if fixed or loadings.variable_expense:
        lines.append(["with expenses", "", "=", _text(gross)])
    if loaded < loadings.min_premium * years:
        said.append("That comes to less than the minimum premium, which is charged.")
        lines.append(["minimum premium", "", "", f"{charged['gross_premium']:,.2f}"])
    return {"premium": f"{charged['gross_premium']:,.2f}", "level": label(quote["level"]), "lines": lines, "said": said}


def _figures(tariff: Tariff, policies: Policies) -> list[tuple[str, str, float]]:
    """All that the risk premium is the product of: what each is, the row that it was taken from, and its figure."""
    risks = policies.risks
    found = [("base rate", "", tariff.base_rate), ("years of cover", "", float(risks.exposure[0]))]
    found += [(tariff.reading[f"{part}_offset"], "", float(values[0])) for part, values in risks.offsets.items()]
    for factor in tariff.factors:
        row = (
            label(float(factor.values(risks)[0]))
            if isinstance(factor, PerUnit)
            else factor.labels[factor.rows_and_powers(risks)[0][0]]
        )
        found.append((factor.name, row, float(multipliers(factor, tariff.selected[factor.name], risks)[0])))
    if NEW_BUSINESS in tariff.selected:
        is_new = int(policies.is_new[0])
        found.append((NEW_BUSINESS, tariff.labels[NEW_BUSINESS][is_new], float(tariff.figures(NEW_BUSINESS)[is_new])))
    level = policies.level[0] - 1
    return [*found, ("level", tariff.labels[SCALE][level], float(tariff.relativities[level]))]


def _rounded(value: Any, decimals: int) -> Decimal:
    exact = value if isinstance(value, Decimal) else Decimal(repr(float(value)))
    return exact.quantize(Decimal(1).scaleb(-decimals), ROUND_HALF_UP, _WIDE)


def _text(value: Decimal) -> str:
    """With at least two decimals, and no zeros after those."""
    return re.sub(r"(\.\d\d\d*?)0*$", r"\1", f"{value:,.15f}")
