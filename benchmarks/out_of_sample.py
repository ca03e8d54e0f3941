"""The tariff on the real portfolios, against claims that its fit has not seen.

python -m benchmarks.out_of_sample classes [NAME ...]   quotes for new business over half splits, against glum
python -m benchmarks.out_of_sample credibility [NAME ...]   each of the last three years, against credibility
python -m benchmarks.out_of_sample fleets               invented fleets, against their true cost
python -m benchmarks.out_of_sample scales [NAME ...]    scales on the last year, against credibility
"""

import sys
import warnings
from itertools import product

import numpy as np
import pandas as pd

import xlbms
from tests.support import cases
from tests.support.data import DATA
from xlbms.exhibits.bayesian import BayesianPremiums
from xlbms.exhibits.holdout_scores import HoldoutScores
from xlbms.exhibits.scores import Scorer
from xlbms.job.held_out import Backtest
from xlbms.job.job import Data, Job
from xlbms.ratemaking.pipeline import five_steps
from xlbms.settings import TARIFF, Settings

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
SCALES = ("10:-1/+2", "simple:10", "search:10", "search:20", "credibility:10")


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
    """Each side quotes the other half of the policies as new business, from their factors alone."""
    file, settings = PORTFOLIOS[name]
    history, factors = xlbms.read_claims(DATA / file, **settings), settings["factors"].split(",")
    rows = history.to_frame().astype(dict.fromkeys(factors, "category"))
    rows["cost"] = rows["amount"] if "amount" in rows else rows["claims"]
    ids, found = np.sort(rows["policy"].unique()), []
    for seed in range(SPLITS):
        chosen = rows["policy"].isin(np.random.default_rng(seed).permutation(ids)[: len(ids) // 2])
        train, test = rows[chosen], rows[~chosen]
        test = test[np.logical_and.reduce([test[factor].isin(train[factor]) for factor in factors])]
        fit = xlbms.make_tariff(train.drop(columns="cost"), backtest=False, min_ess=400, **settings).fit
        ours, as_new = (
            xlbms.make_tariff(fit, scale=scale, backtest=False).tariff.quote(test[[*factors, "exposure"]])["premium"]
            for scale in ("credibility:10", "simple:10")
        )
        exposure = test["exposure"].to_numpy()
        premiums = np.array([exposure, ours, as_new, glum_premiums(train, test, factors, history.measure.power)])
        scorer = Scorer(premiums, test["cost"].to_numpy(float), exposure, history.measure.power)
        flat, *others = scorer.deviance(np.ones((len(test), 1)))[:, 0]
        found.append([100 * (1 - each / flat) for each in others])
    banded, by_steps, theirs = np.array(found).T
    print(f"{name}: deviance below a flat rate's by {theirs.mean():.2f}% for glum")
    for scale, ours in (("credibility:10", banded), ("simple:10", by_steps)):
        error = np.std(ours - theirs, ddof=1) / np.sqrt(SPLITS)
        print(
            f"  {scale:15} {ours.mean():.2f}%, a difference of {np.mean(ours - theirs):+.2f} ± {error:.2f}", flush=True
        )


def credibility(name: str) -> None:
    """Each of the last three years is scored from the years before it, and the reductions in deviance are added up."""
    file, settings = PORTFOLIOS[name]
    for measure in ("counts", "cost")[: 1 if "amount" in settings else 2]:
        given = settings | {"min_ess": 400} | ({"amount": "none", "average": "none"} if measure == "counts" else {})
        years, falls = np.unique(xlbms.read_claims(DATA / file, **settings).year), []
        for year in years[1:][-3:]:
            job = Job.prepare(Data(DATA / file), Settings.of(given | {"until": int(year)}).under(TARIFF))
            falls.append(_falls(job))
        if falls:
            total = pd.DataFrame(falls).sum()
            rival = total["rival"] if total["rival"] > 0 else np.nan
            shares = ", ".join(
                f"{design} {fall:,.0f} ({fall / rival:.1%})" for design, fall in total.drop("rival").items()
            )
            print(
                f"{name}, {measure}, {len(falls)} years: credibility gains {total['rival']:,.0f}; {shares}", flush=True
            )


def _falls(job: Job) -> dict[str, float]:
    test, found = job.backtest(), {}
    fit = test.sample()
    bayesian = BayesianPremiums.of(fit)
    for scale, options in product(("simple:10", "credibility:10"), ("", "max=4")):
        design = job.redesigned(Settings.of({"scale": scale, "options": options})).design
        trial = HoldoutScores.of(five_steps(fit, design.spec, design.settings.rating), bayesian, test.later, False)
        found[f"{scale} {options}".strip()] = trial.score_of(trial.sold)["fall"]
    return found | {"rival": trial.score_of("credibility")["fall"]}


def fleets() -> None:
    rows = cases.fleets()
    last = rows[rows["year"] == rows["year"].max()].astype({"policy": str}).set_index("policy")
    for scale in ("simple:10", "credibility:10", "credibility:20"):
        report = xlbms.make_tariff(rows.drop(columns="true_cost"), factors="zone", exposure_unit="years", scale=scale)
        renewals = report["renewals"].set_index("policy").query("exposure >= 30")
        errors = renewals[["premium", "bayesian_premium"]].div(last["true_cost"], axis=0).sub(1).abs().median()
        print(f"{scale}: a median error of {errors.iloc[0]:.1%}, and {errors.iloc[1]:.1%} for the Bayesian premium")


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
            f"  {scale:14} {steps.scale.name}, entry {steps.tariff.entry}: reduction in deviance "
            f"{own['fall']:,.0f} "
            f"({own['fall_lower']:,.0f} to {own['fall_upper']:,.0f}), {own['fall'] / credibility['fall']:.1%} of "
            f"credibility's; claims {own['actual_over_expected']:.0%} of premium"
        )
        for by, groups in trial.groups.query("claims >= 30").groupby("by", sort=False):
            ratios = (f"{row.group}: {row.ratio:.0%}" for row in groups.itertuples())
            print(f"    claims over premium by {by}:", *ratios, flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if sys.argv[1] == "fleets":
        sys.exit(fleets())
    for portfolio in sys.argv[2:] or PORTFOLIOS:
        {"classes": class_premiums, "credibility": credibility, "scales": scales}[sys.argv[1]](portfolio)
