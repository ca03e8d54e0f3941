"""The tariff on the real portfolios, against claims that its fit has not seen.

python -m benchmarks.out_of_sample classes [NAME ...]   class premiums over half splits, against glum
python -m benchmarks.out_of_sample scales [NAME ...]    scales on the last year, against credibility
"""

import sys
import warnings

import numpy as np
import pandas as pd

import xlbms
from tests.support.data import DATA
from xlbms.exhibits.bayesian import BayesianPremiums
from xlbms.exhibits.holdout_scores import HoldoutScores
from xlbms.exhibits.scores import Scorer
from xlbms.job.held_out import Backtest
from xlbms.job.job import Data, Job
from xlbms.ratemaking.pipeline import five_steps
from xlbms.settings import TARIFF, Settings
from xlbms.tariff.policies import read_policies

PORTFOLIOS = {
    "collision": ("lgpif_collision_2006_2010.csv", {"factors": "entity_type,coverage"}),
    "building": ("lgpif_building_contents.csv", {"factors": "entity_type"}),
    "all-covers": ("lgpif_all_covers_counts.csv", {"factors": "entity_type", "amount": "none"}),
    "french-2003": ("french_motor_2003_2004.csv", {"factors": "VehClass,VehPower,Area,Garage,VehGas"}),
    "french-1999": ("french_motor_1999_2007.parquet", {"factors": "Usage,VehType,VehPower", "amount": "none"}),
    "australian": ("australian_motor_one_year.csv", {"factors": "agecat,area,veh_body,veh_age,gender"}),
    "dutch": ("dutch_motor_one_year.csv", {"factors": "area"}),
}
SPLITS = 6
SCALES = ("10:-1/+2", "simple:10", "search:10", "search:20")


def glum_premiums(train: pd.DataFrame, test: pd.DataFrame, factors: list[str], power: float) -> np.ndarray:
    """A ridge regression of the cost per year, with its penalty chosen on five folds of whole policies."""
    from glum import GeneralizedLinearRegressorCV, TweedieDistribution
    from sklearn.model_selection import GroupKFold

    rate = train["cost"] / train["exposure"]
    folds = list(GroupKFold(5).split(train, groups=train["policy"]))
    model = GeneralizedLinearRegressorCV(
        family=TweedieDistribution(power), link="log", l1_ratio=0, alphas=np.geomspace(3, 1e-5, 14), cv=folds
    )
    model.fit(train[factors], rate / rate.mean(), sample_weight=train["exposure"])
    return model.predict(test[factors]) * test["exposure"].to_numpy()


def class_premiums(name: str) -> None:
    """Each side prices the other half of the policies from their factors alone.

    A class's premium is what the tariff collects from it in the mean. Its new business pays by one multiplier for all
    classes, and is scored too.
    """
    file, settings = PORTFOLIOS[name]
    history, factors = xlbms.read_claims(DATA / file, **settings), settings["factors"].split(",")
    rows = history.to_frame().astype(dict.fromkeys(factors, "category"))
    rows["cost"] = rows["amount"] if "amount" in rows else rows["claims"]
    ids, found = np.sort(rows["policy"].unique()), []
    for seed in range(SPLITS):
        chosen = rows["policy"].isin(np.random.default_rng(seed).permutation(ids)[: len(ids) // 2])
        train, test = rows[chosen], rows[~chosen]
        test = test[np.logical_and.reduce([test[factor].isin(train[factor]) for factor in factors])]
        report = xlbms.make_tariff(train.drop(columns="cost"), backtest=False, min_ess=400, **settings)
        policies = read_policies(report.tariff, test[[*factors, "exposure"]], False, {})
        ours, as_new = report.steps.expected.classes.cost(policies.risks), report.tariff.quote(policies)["premium"]
        exposure = test["exposure"].to_numpy()
        premiums = np.array([exposure, ours, as_new, glum_premiums(train, test, factors, history.measure.power)])
        scorer = Scorer(premiums, test["cost"].to_numpy(float), exposure, history.measure.power)
        flat, *others = scorer.deviance(np.ones((len(test), 1)))[:, 0]
        found.append([100 * (1 - each / flat) for each in others])
    ours, as_new, theirs = np.array(found).T
    error = np.std(ours - theirs, ddof=1) / np.sqrt(SPLITS)
    print(
        f"{name}: deviance below a flat rate's by {ours.mean():.2f}% for xlbms and {theirs.mean():.2f}% for glum; "
        f"the difference is {np.mean(ours - theirs):+.2f} ± {error:.2f}. As new business: {as_new.mean():.2f}%",
        flush=True,
    )


def scales(name: str) -> None:
    """Each scale is set as `xlbms tariff` would set it on all years but the last, and scored on that."""
    file, settings = PORTFOLIOS[name]
    job = Job.prepare(Data(DATA / file), Settings.of(settings | {"min_ess": 400}).under(TARIFF))
    if not isinstance(test := job.backtest(), Backtest):
        return
    fit, later = test.sample(), test.later
    bayesian = BayesianPremiums.of(fit)
    print(f"\n{name}, scored on {later.year[0]}")
    for scale in SCALES:
        design = job.redesigned(Settings.of({"scale": scale})).design
        steps = five_steps(fit, design.spec, design.settings.rating)
        trial = HoldoutScores.of(steps, bayesian, later, every_method=False)
        own, credibility = trial.score_of(trial.sold), trial.score_of("credibility")
        print(
            f"  {scale:10} {steps.scale.name}, entry {steps.tariff.entry}: reduction in deviance "
            f"{own['fall']:,.0f} "
            f"({own['fall_lower']:,.0f} to {own['fall_upper']:,.0f}), {own['fall'] / credibility['fall']:.1%} of "
            f"credibility's; claims {own['actual_over_expected']:.0%} of premium"
        )
        levels = trial.groups.query("by == 'scale' and claims >= 30")
        print(
            "    claims over premium by level:",
            *(f"{row.group}: {row.ratio:.0%}" for row in levels.itertuples()),
            flush=True,
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for portfolio in sys.argv[2:] or PORTFOLIOS:
        {"classes": class_premiums, "scales": scales}[sys.argv[1]](portfolio)
