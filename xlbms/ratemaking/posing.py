"""The problem that is put to an engine, and the last check before it is."""

from dataclasses import replace

from xlbms.claims.design import MAX_COEFFICIENTS
from xlbms.claims.history import History
from xlbms.common.errors import InputError
from xlbms.fitting.problem import Problem
from xlbms.fitting.run import fitted_years, model_problem
from xlbms.ratemaking.class_rates import POSED_WITH, ClassRates, without_known_factors
from xlbms.ratemaking.rating_factors import rating_factors, size_bands
from xlbms.ratemaking.scale_spec import EXPERIENCE, ScaleSpec, numbering_of
from xlbms.settings import DataSettings, ModelSettings, TariffSettings
from xlbms.tariff.factors import Bands
from xlbms.tariff.parts import labels_of
from xlbms.tariff.selection import selection_in

_FEW_LEVELS = 12


def problem_of(book: History, reading: DataSettings, fitting: ModelSettings, most_levels: int | None = None) -> Problem:
    """A smooth curve enters the model at its class rates, and so does a factor with too many levels to estimate there.

    That is any with over `most_levels`, or with over a dozen if the model could not hold them all.
    """
    if fitting.inflation is not None and not book.measure.has_sizes:
        raise InputError("--inflation is a trend in claim size, and only counts are fitted. Remove it.")
    calendar = book.calendar.up_to(int(book.year.max()) + 1, fitting.inflation)
    book = replace(without_known_factors(book), calendar=calendar)
    columns = sum(len(factor.levels) - 1 for factor in book.factors.values()) + len(book.numeric)
    limit = most_levels or (_FEW_LEVELS if columns > MAX_COEFFICIENTS else MAX_COEFFICIENTS)
    has_prior = {name.partition(":")[2].partition("=")[0].casefold() for name in fitting.priors}
    large = {
        name for name, factor in book.factors.items() if len(factor.levels) > limit and name.casefold() not in has_prior
    }
    if not large and not reading.smooth:
        return model_problem(book, reading, fitting)
    rates = ClassRates.of(fitted_years(book, fitting.until), book, reading)
    chosen = [factor for factor in rates.factors if factor.column in large or isinstance(factor, Bands)]
    problem = model_problem(replace(book, known=(*book.known, *rates.as_known(chosen))), reading, fitting)
    POSED_WITH[problem] = rates
    return problem


def check_selection(rating: TariffSettings, reading: DataSettings, problem: Problem, from_histories: bool) -> None:
    """The rows of the rate table are known before the fit, so a misspelt level need not wait for it."""
    if rating.select:
        numbering = numbering_of(rating, reading, problem.book)
        plan, renewals = ScaleSpec.of(rating, from_histories, numbering), problem.book.renewals()
        factors = rating_factors(problem.history, renewals, reading) | size_bands(renewals)
        selection_in(rating.select, labels_of(factors, numbering.named(plan.scale), plan.method == EXPERIENCE))
