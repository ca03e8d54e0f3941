"""The problem that is put to an engine."""

from dataclasses import replace

from xlbms.claims.design import MAX_COEFFICIENTS
from xlbms.claims.history import History
from xlbms.common.errors import InputError
from xlbms.fitting.problem import Problem
from xlbms.fitting.run import fitted_years, model_problem
from xlbms.ratemaking.inputs import ClaimsData
from xlbms.ratemaking.step1_class_rates import ClassRates, class_rates, without_known_factors
from xlbms.settings import DataSettings, ModelSettings
from xlbms.tariff.factors import Bands

_FEW_LEVELS = 12


def problem_of(
    book: History, reading: DataSettings, fitting: ModelSettings, most_levels: int | None = None
) -> tuple[Problem, ClassRates | None]:
    """A smooth curve enters the model at its class rates, and so does a factor with too many levels to estimate there.

    That is any with over `most_levels`, or with over a dozen if the model could not hold them all. The class rates
    come back too, if they were needed.
    """
    if fitting.inflation is not None and not book.measure.has_sizes:
        raise InputError("{inflation} is a trend in claim size, and only counts are fitted. Remove it.")
    calendar = book.calendar.up_to(int(book.year.max()) + 1, fitting.inflation)
    book = replace(without_known_factors(book), calendar=calendar)
    columns = sum(len(factor.levels) - 1 for factor in book.factors.values()) + len(book.numeric)
    limit = most_levels or (_FEW_LEVELS if columns > MAX_COEFFICIENTS else MAX_COEFFICIENTS)
    has_prior = {name.partition(":")[2].partition("=")[0].casefold() for name in fitting.priors}
    large = {
        name for name, factor in book.factors.items() if len(factor.levels) > limit and name.casefold() not in has_prior
    }
    if not large and not reading.smooth:
        return model_problem(book, reading, fitting), None
    rates = class_rates(ClaimsData(book, fitted_years(book, fitting.until), reading))
    chosen = [factor for factor in rates.factors if factor.column in large or isinstance(factor, Bands)]
    problem = model_problem(replace(book, known=(*book.known, *rates.as_known(chosen))), reading, fitting)
    return problem, rates
