import json
import pickle
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

import xlbms
from tests.support.tariffs import RISK, small_tariff
from xlbms.tariff.factors import COLUMN, Bands, Levels, PerUnit
from xlbms.tariff.parts import FormerScale, Loadings, labels_of

FIGURE, NUMBER = st.floats(1e-6, 1e9), st.floats(-1e6, 1e6)
RULES = ("2:-1/top", "10:-1/+2; wait=1", "6:-1/+1; large=5000:+3", "japan", "india", "netherlands")


@st.composite
def tariffs(draw):
    scale = xlbms.Scale.parse(draw(st.sampled_from(RULES)))
    scale = replace(scale, entry=draw(st.integers(1, scale.levels)))
    names = draw(st.lists(st.text(min_size=1, max_size=4), min_size=3, max_size=3, unique=True))
    levels = draw(st.lists(st.text(max_size=6), min_size=1, max_size=4, unique_by=str.casefold))
    cuts = sorted(draw(st.sets(st.integers(-999, 999), min_size=1, max_size=4)))
    factors = (
        Levels(names[0], names[0], tuple(levels)),
        Bands(names[1], names[1], -1000.0, 1000.0, COLUMN, tuple(cut / 8 for cut in cuts)),
        PerUnit(names[2], names[2], 0.0, 9.0, COLUMN, draw(NUMBER), draw(FIGURE)),
    )[: draw(st.integers(0, 3))]
    labels = labels_of(factors, scale, draw(st.booleans()))
    indicated, selected = ({name: tuple(draw(FIGURE) for _ in rows) for name, rows in labels.items()} for _ in "is")
    return xlbms.Tariff(
        draw(st.integers(1990, 2100)),
        scale,
        factors,
        indicated,
        selected,
        Loadings(draw(FIGURE), draw(st.floats(0, 0.95)), draw(FIGURE)),
        former=draw(st.sampled_from([None, FormerScale(xlbms.Scale.parse("3:-1/top"), (1, 1, 2))])),
        findings=(xlbms.Finding("code", draw(st.text()), "Add {trend}.", figures={"ratio": draw(NUMBER)}),),
        record={"Data": draw(st.text())},
    )


@given(tariffs())
def test_a_saved_tariff_loads_as_it_was(tmp_path_factory, tariff):
    loaded = xlbms.Tariff.load(tariff.save(tmp_path_factory.mktemp("tariff") / "t.json"))
    assert loaded == tariff
    assert (loaded.entry, loaded.labels) == (tariff.entry, tariff.labels)


def test_a_tariff_cannot_be_changed_and_can_be_pickled():
    tariff = small_tariff()
    with pytest.raises(TypeError):
        tariff.selected["base rate"] = (1.0,)
    assert pickle.loads(pickle.dumps(tariff)) == tariff


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda members: members.update(format=3), "format 3, from a later version of xlbms"),
        (lambda members: members.pop("kind"), "is not a tariff"),
        (lambda members: members.pop("loadings"), "damaged: it lacks a member 'loadings'"),
        (lambda members: members["rates"].pop(2), "figure of 'area', level 'City', is missing"),
        (lambda members: members["rates"].append(members["rates"][1]), "a rate is there twice"),
        (lambda members: members["rates"][2].update(selected=-1), "selected figure of 'area', level 'City'"),
        (lambda members: members["rates"][2].update(selected="1.5"), "'selected' cannot be"),
        (lambda members: members["loadings"].update(variable_expense=1), "variable_expense"),
        (lambda members: members["factors"][1].update(cuts=[60, 25]), "cuts in rising order"),
        (lambda members: members["scale"].update(entry=9), "entry"),
    ],
)
def test_a_damaged_or_later_file_is_refused(damage, message):
    members = json.loads(small_tariff().to_json())
    damage(members)
    with pytest.raises(xlbms.InputError, match=message):
        xlbms.Tariff.from_json(json.dumps(members))


def test_a_file_that_was_cut_short_is_refused_by_name(tmp_path):
    (tmp_path / "t.json").write_text(small_tariff().to_json()[:300])
    with pytest.raises(xlbms.InputError, match=r"t\.json.* breaks off at line \d"):
        xlbms.Tariff.load(tmp_path / "t.json")


def test_a_tariff_with_an_error_is_saved_only_by_force_and_then_warns_on_every_quote(tmp_path):
    tariff = small_tariff(findings=(xlbms.Finding("not_converged", "It is wrong.", severity="error"),))
    with pytest.raises(xlbms.InputError, match="should not be charged"):
        tariff.save(tmp_path / "t.json")
    with pytest.warns(xlbms.FitWarning, match="saved by force: It is wrong"):
        xlbms.Tariff.load(tariff.save(tmp_path / "t.json", force=True)).quote(RISK)
