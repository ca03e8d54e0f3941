"""The a priori moments of Propositions 1 and 2.

N is a year's claim count, S its total and Y one claim; N1, N2 and so on belong to different years or
claims of one policyholder. Var(S) follows Proposition 1: the paper's Example 1 has ψ for 1 + ψ.
"""

import numpy as np
import pandas as pd

from xlbms.common.arrays import Floats
from xlbms.common.documented import documented
from xlbms.model.effects import Effects, EffectsLike, as_effects
from xlbms.model.portfolio import PortfolioLike, as_portfolio
from xlbms.model.quadrature import joint_moment


@documented
def moments(classes: PortfolioLike, effects: EffectsLike) -> pd.DataFrame:
    """The means, variances, covariances and correlations of a year's count N, its total S and a claim Y.

    Returns: A DataFrame by class. It needs `inv_psi` among the effects.

    >>> moments(0.5, {"inv_psi": 1})[["mean_N", "var_N", "var_S"]].round(6).to_numpy().tolist()
    [[0.5, 0.5, 1.0]]
    """
    portfolio = as_portfolio(classes)
    columns = class_moments(portfolio.frequency, portfolio.severity, as_effects(effects))
    return pd.DataFrame(columns, index=portfolio.index)


def class_moments(frequency: Floats, severity: Floats, effects: Effects) -> dict[str, Floats]:
    psi, excess = effects.dispersion, effects.count_law.excess
    power = effects.size_law.power
    m11, m21, m12, m22 = (joint_moment(effects, a, b) for a, b in ((1, 1), (2, 1), (1, 2), (2, 2)))
    premium = frequency * severity

    cov_nn = frequency**2 * effects.first.variance
    cov_ss = premium**2 * max(m22 - m11**2, 0)
    cov_ns = frequency * premium * (m21 - m11)
    cov_yy = severity**2 * effects.second.variance
    cov_ny = premium * (m11 - 1)
    cov_same_year = cov_ns + premium * (m11 + excess * frequency * m21)

    var_n = cov_nn + frequency + excess * frequency**2 * effects.first.moment(2)
    var_y = cov_yy + psi * severity**power * effects.second.moment(power)
    from_sizes = psi * frequency * severity**power * joint_moment(effects, 1, power)
    from_counts = premium * severity * m12 + excess * premium**2 * m22
    var_s = cov_ss + from_sizes + from_counts
    return {
        "mean_N": frequency,
        "mean_S": premium * m11,
        "mean_Y": severity,
        "var_N": var_n,
        "var_S": var_s,
        "var_Y": var_y,
        "cov_N1_N2": cov_nn,
        "cov_S1_S2": cov_ss,
        "cov_N1_S2": cov_ns,
        "cov_N_S": cov_same_year,
        "cov_N_Y": cov_ny,
        "cov_Y1_Y2": cov_yy,
        "corr_N1_N2": cov_nn / var_n,
        "corr_S1_S2": cov_ss / var_s,
        "corr_N1_S2": cov_ns / np.sqrt(var_n * var_s),
        "corr_N_S": cov_same_year / np.sqrt(var_n * var_s),
        "corr_N_Y": cov_ny / np.sqrt(var_n * var_y),
        "corr_Y1_Y2": cov_yy / var_y,
    }
