"""Rules among columns, and the tail beyond a limit."""

import io
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ic_explore as ic
from ic_explore.data.table import rules_of
from ic_explore.data.units import in_own_units

INPUTS = Path(__file__).parents[1] / "inputs"


def fitted(data):
    return ic.fit_graph(ic.read_table(INPUTS / data) if isinstance(data, str) else data, iterations=10)


def fills_and_draws(run):
    return [run.imputed(), run.imputed("chain"), *run.draws(2)]


def with_holes(table, seed=0, rate=0.08):
    return table.mask(np.random.default_rng(seed).random(table.shape) < rate)


def test_percentages_add_up_and_make_no_edge():
    run = fitted("percentages.csv")
    holes = run.data.table.isna()
    for table in fills_and_draws(run):
        assert np.allclose(table.sum(axis=1)[holes.any(axis=1)], 100, atol=0.11) and table.min().min() >= 0
    assert run.edges().empty and not any(note.severity == "warning" for note in run.notes)
    assert np.allclose(run.cells()["fill"], run.imputed("chain").T.to_numpy()[holes.T])
    assert len(fitted(run.data.with_rules({"c": False})).edges()) > 2


@pytest.mark.parametrize(("parts", "constant", "digits"), [(3, 1, 3), (6, 1440, 0), (12, 100, 1), (20, 1e6, 9)])
def test_any_constant_sum_is_found_among_other_columns(parts, constant, digits):
    rng = np.random.default_rng(parts)
    amounts = np.exp(rng.standard_normal((300, parts)) * 0.8 + np.linspace(2, 0, parts))
    amounts[:, 1] = amounts[:, 2] * np.exp(rng.normal(0, 0.3, 300)) if parts > 6 else amounts[:, 1]
    shares = pd.DataFrame(constant * amounts / amounts.sum(axis=1, keepdims=True)).round(digits).add_prefix("s")
    others = pd.DataFrame({"age": rng.normal(50, 9, 300), "z": np.log(amounts[:, -1]) + rng.normal(0, 0.5, 300)})
    run = fitted(with_holes(pd.concat([others[["age"]], shares, others[["z"]]], axis=1)))
    (rule,) = rules_of(run.data)
    assert rule.parts == tuple(shares) and rule.constant == constant
    edges = {frozenset(ends) for ends in run.edges()[["source", "target"]].to_numpy()}
    among = [[int(name[1:]) for name in edge] for edge in edges if edge <= set(shares)]
    assert (frozenset({"s1", "s2"}) in edges) == (parts > 6)
    # An edge may be a chance finding, as at any q; but then it is one of the amounts too, and not the whole's doing.
    assert all(abs(np.corrcoef(np.log(amounts[:, pair]).T)[0, 1]) > 2 / np.sqrt(300) for pair in among)
    assert frozenset({"z", f"s{parts - 1}"}) in edges
    assert np.allclose(run.draws(1)[0][list(shares)].sum(axis=1), constant, atol=parts * 10.0**-digits / 2 + 1e-6)


def test_parts_add_up_to_their_observed_total():
    run = fitted("total_without_parts.csv")
    for table in fills_and_draws(run):
        parts = table[["a", "b", "c"]]
        assert (
            (parts.sum(axis=1) == table["total"]).all() and (parts % 1 == 0).all(axis=None) and parts.min().min() >= 0
        )
    assert not run.draws(2)[0].equals(run.draws(2)[1])


@pytest.mark.parametrize("transform", [lambda data: data, lambda data: data.standardised()])
def test_a_ratio_is_left_out_and_agrees_with_its_parts(transform):
    table = pd.read_csv(INPUTS / "derived_ratio.csv")
    table.loc[100:110, "height"] = np.nan  # where the ratio is known, it pins the height
    run = fitted(transform(ic.Dataset(table)))
    assert "bmi" not in run.names() and "bmi = weight / height^2" in run.summary()
    for filled in (in_own_units(own, run.data) for own in fills_and_draws(run)):
        assert np.allclose(filled["bmi"], filled["weight"] / filled["height"] ** 2, atol=0.051)


@pytest.mark.parametrize(
    "made",
    [
        lambda t: (t.a * t.b).round(2),
        lambda t: (100 * t.a / t.c).round(1),
        lambda t: t.signed**2,
        lambda t: (t.signed * t.a).round(3),
        lambda t: np.sqrt(t.a * t.c / 3600).round(4),
        lambda t: 0.007184 * t.a**0.725 * t.c**0.425,
        lambda t: t.a * t.b * t.c,
    ],
)
@pytest.mark.parametrize("width", [5, 600])
def test_products_ratios_and_powers_are_found(made, width):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(np.exp(rng.normal(3, 0.4, (200, 3))).round(1), columns=list("abc")).assign(
        signed=rng.normal(0, 2, 200).round(2)
    )
    noise = pd.DataFrame(rng.normal(9, 1, (200, width))).add_prefix("v")
    table = with_holes(
        pd.concat([noise.iloc[:, : width // 2], table.assign(d=made(table)), noise.iloc[:, width // 2 :]], axis=1),
        rate=0.05,
    )
    (rule,) = rules_of(ic.Dataset(table))
    assert rule.column == "d"
    if width == 5:
        filled = fitted(table).draws(1)[0]
        assert np.allclose(filled["d"], made(filled), rtol=0.01, atol=0.11)


def test_cells_that_do_not_apply_stay_empty_and_true_holes_are_filled():
    table = pd.read_csv(INPUTS / "skip_pattern.csv")
    smokers = table.index[table["smoker"] == "yes"]
    table.loc[smokers[:12], "cigarettes"], table.loc[smokers[20:30], "smoker"] = np.nan, None
    run = fitted(table)
    for filled in fills_and_draws(run):
        assert (
            filled["cigarettes"].isna().equals(filled["smoker"] == "no") and filled["cigarettes"][smokers].notna().all()
        )
    assert len(run.cells()) == 22 and "22 missing cells" in run.data.summary() and "1.8% missing" in run.summary()
    with pytest.warns(UserWarning, match="does not apply in 102 rows"):
        assert run.pool("cigarettes ~ 1", draws=5)["estimate"].iloc[0] == pytest.approx(
            table["cigarettes"].mean(), abs=0.3
        )
    assert ic.ICImputer(iterations=3).fit_transform(table).notna().all(axis=None)


@pytest.mark.parametrize("gate", ["smoker", "site"])
def test_the_note_says_how_to_take_the_other_reading(gate):
    data = ic.Dataset(pd.read_csv(INPUTS / "skip_pattern.csv").rename(columns={"smoker": gate}))
    run = fitted(data)
    other = fitted(eval(re.search(r"data\.with_rules\(.*?\)", run.summary())[0]))
    assert [own.imputed()["cigarettes"].isna().sum() for own in (run, other)] == (
        [102, 0] if gate == "smoker" else [0, 102]
    )
    other.save(file := io.BytesIO())
    pd.testing.assert_frame_equal(ic.load_run(io.BytesIO(file.getvalue())).imputed("chain"), other.imputed("chain"))


def test_no_rule_is_found_where_there_is_none():
    for seed in range(60):
        rng = np.random.default_rng(seed)
        n, p = rng.choice([14, 40, 300]), rng.choice([3, 8, 60])
        x = rng.standard_normal((n, p)) + rng.choice([0, 1, 4]) * rng.standard_normal((n, 1))
        shaped = [
            x,
            np.exp(x / 3).round(2),
            (x / x.std() + 3).round().clip(1, 5),
            1.0 * (x > 0),
            (100 + 5 * x).round(),
        ][seed % 5]
        assert not rules_of(ic.Dataset(with_holes(pd.DataFrame(shaped), seed, rng.choice([0, 0.1, 0.4])))), seed
    found = {
        name: [rule.column for rule in rules_of(ic.load_dataset(name))]
        for name in ("bfi", "pbc", "boys", "carrots", "cell-cycle")
    }
    assert found == {"bfi": [], "pbc": [], "boys": ["bmi"], "carrots": [], "cell-cycle": []}


def test_the_tail_goes_on_past_a_limit():
    run = fitted("above_limit.csv")
    mean, beyond = run.pool("count ~ 1").iloc[0], run.data.table["count"].isna()
    assert mean.lower < 1791 < mean.upper and "assumption" in run.summary()
    assert run.imputed()["count"][beyond].mean() == pytest.approx(4987, rel=0.15)


@pytest.mark.parametrize("word", ["Undetermined", "No Ct", "no cq", "ND", "N/D"])
def test_a_well_without_signal_is_above_the_largest_cycle(word):
    content = (INPUTS / "undetermined.csv").read_text().replace("Undetermined", word)
    for data in (ic.read_table(content.encode()), *[pd.read_csv(io.StringIO(content))] * (word not in ("ND", "N/D"))):
        run = fitted(data)
        cycles = run.data.table["Ct"]
        assert cycles.isna().sum() == 93 and run.imputed()["Ct"][cycles.isna()].min() > cycles.max()


def test_a_rate_with_zeros_and_two_products_of_the_same_parts_hold_in_every_row():
    rng = np.random.default_rng(0)
    counts = {"hits": rng.poisson(2, 300), "tries": 10 + rng.poisson(20, 300)}
    table = pd.DataFrame(counts | {"kg": rng.normal(75, 12, 300).round(1), "cm": rng.normal(170, 9, 300).round()})
    made = {
        "rate": lambda t: 100 * t.hits / t.tries,
        "bmi": lambda t: 1e4 * t.kg / t.cm**2,
        "bsa": lambda t: np.sqrt(t.kg * t.cm / 3600),
    }
    run = fitted(with_holes(table.assign(**made).round({"rate": 2, "bmi": 2, "bsa": 2}), rate=0.2))
    assert {rule.column for rule in rules_of(run.data)} == set(made)
    for filled in fills_and_draws(run):
        assert np.allclose(filled[["bmi", "bsa"]], filled.assign(**made)[["bmi", "bsa"]], rtol=0.01)
        one_count = run.data.table[["hits", "tries"]].notna().any(axis=1)  # two whole numbers can only come near
        assert np.allclose(filled["rate"][one_count], made["rate"](filled)[one_count], atol=0.006)
        assert not (filled[["hits", "tries", "cm"]] % 1).any(axis=None)


@pytest.mark.parametrize("transform", [lambda data: data, lambda data: data.standardised()])
def test_an_amount_written_as_0_where_it_does_not_apply_is_filled_with_0(transform):
    table = pd.read_csv(INPUTS / "skip_pattern.csv").fillna({"cigarettes": 0})
    run = fitted(transform(ic.Dataset(with_holes(table, rate=0.15))))
    assert "cigarettes is 0 wherever smoker is no" in run.summary()
    for filled in (in_own_units(own, run.data) for own in fills_and_draws(run)):
        assert np.allclose(filled["cigarettes"][filled["smoker"] == "no"], 0) and filled.notna().all(axis=None)


def test_two_questions_behind_one_gate_never_both_apply():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"sex": rng.choice(["F", "M"], 300), "u": rng.normal(size=300)})
    own = {"births": "F", "psa": "M"}
    table = table.assign(**{name: pd.Series(rng.poisson(3, 300)).where(table["sex"] == own[name]) for name in own})
    for filled in fills_and_draws(fitted(with_holes(table, rate=0.15))):
        assert all(filled[name].notna().equals(filled["sex"] == sex) for name, sex in own.items())


def test_a_sharp_cut_in_age_is_a_rule_and_holes_that_thin_out_with_age_are_none():
    for seed in range(20):
        rng = np.random.default_rng(seed)
        table = pd.DataFrame({"age": rng.integers(5, 80, 400), "income": rng.normal(30, 5, 400)})
        adults = (table["age"] >= 18) & (rng.random(400) > 0.05)
        (rule,) = rules_of(ic.Dataset(table.assign(income=table["income"].where(adults))))
        assert set(rule.weights) >= set(table["age"][table["age"] < 18]) and max(rule.weights) <= 18
        thinning = table["age"] + rng.logistic(0, 8, 400) > 30
        assert not rules_of(ic.Dataset(table.assign(income=table["income"].where(thinning))))


def test_a_question_within_a_skipped_part_has_both_gates():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"sex": rng.choice(["m", "f"], 250), "hb": rng.normal(13, 1, 250)})
    table["mother"] = pd.Series(rng.choice(["no", "yes"], 250, p=[0.3, 0.7])).where(table["sex"] == "f")
    applies = table["mother"] == "yes"
    table["first_birth"] = with_holes(pd.Series(rng.normal(26, 4, 250)).where(applies))
    run = fitted(table)
    assert all(filled["first_birth"].notna().equals(applies) for filled in fills_and_draws(run))
    assert fitted(run.data.with_rules({"first_birth": False})).imputed()["first_birth"].notna().all()


def blood_counts(seed, digits):
    amounts = np.exp(np.random.default_rng(seed).normal(np.log([60, 30, 6, 3, 0.6]), 0.4, (250, 5)))
    shares = 100 * amounts / amounts.sum(axis=1, keepdims=True)
    return pd.DataFrame(shares.round(digits), columns=["neut", "lymph", "mono", "eos", "baso"])


@pytest.mark.parametrize("seed", range(4))
def test_a_part_that_is_mostly_rounding_belongs_to_its_whole(seed):
    run = fitted(with_holes(table := blood_counts(seed, 0)))
    (rule,) = rules_of(run.data)
    assert rule.parts == tuple(table) and rule.constant == 100 and run.edges().empty


def test_a_ratio_may_be_of_shares():
    table = blood_counts(0, 2).eval("nlr = neut / lymph").round(3)
    filled = fitted(with_holes(table)).imputed()
    assert np.allclose(filled["nlr"], filled["neut"] / filled["lymph"], rtol=0.01)
    assert np.allclose(filled.iloc[:, :5].sum(axis=1), 100, atol=0.03)


def test_a_ratio_may_be_to_a_total():
    table = pd.DataFrame(np.random.default_rng(0).lognormal(3, 0.4, (250, 3)).round(2), columns=list("abc"))
    run = fitted(with_holes(table.eval("total = a + b + c").eval("share = 100 * a / total").round(2)))
    assert list(run.names()) == list("abc")
    for filled in fills_and_draws(run):
        assert np.allclose(filled["total"], filled.eval("a + b + c"), rtol=0.01)
        assert np.allclose(filled["share"], filled.eval("100 * a / (a + b + c)"), rtol=0.01)


def test_a_difference_is_the_computed_column():
    table = pd.DataFrame(np.random.default_rng(0).normal([130, 78], 9, (200, 2)).round(), columns=["before", "after"])
    (rule,) = rules_of(ic.Dataset(with_holes(table.eval("change = after - before"))))
    assert rule.statement == "change is after minus before"
