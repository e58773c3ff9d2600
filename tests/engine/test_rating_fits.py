"""The random coefficient model against dense algebra, an exact posterior and lme4."""

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, optimize, special

import ic_explore as ic
from ic_explore.chain.diagnostics import effective_size
from ic_explore.estimators import crossed
from ic_explore.models.ratings import expectation
from ic_explore.models.ratings.model import _inverse_wishart

X = ["x1", "x2", "x3"]
SLOPES = {"customer_slopes": ["z1"], "item_slopes": ["w1"]}


def marginal_covariance(table, noise, customer, item):
    covariance = noise * np.eye(len(table))
    for side, slope, matrix in (("customer", "z1", customer), ("item", "w1", item)):
        z, ids = np.column_stack([np.ones(len(table)), table[slope]]), table[side].to_numpy()
        covariance += (ids[:, None] == ids) * (z @ np.asarray(matrix) @ z.T)
    return covariance


@pytest.mark.parametrize("sizes", [(7, 4), (4, 9)])
def test_the_conditional_law_of_the_effects_matches_dense_algebra(sizes):
    rng = np.random.default_rng(0)
    sides = [
        crossed.Side(rng.integers(size, size=40), size, rng.normal(size=(40, w))) for size, w in zip(sizes, (2, 3))
    ]
    covariances, residual = [np.eye(2) + 0.4, np.eye(3) - 0.2], rng.standard_normal(40)
    z = np.hstack([(np.eye(s.size)[s.group][:, :, None] * s.covariates[:, None]).reshape(40, -1) for s in sides])
    prior = linalg.block_diag(*(np.kron(np.eye(s.size), np.linalg.inv(c)) for s, c in zip(sides, covariances)))
    precision, cut = z.T @ z / 0.5 + prior, 2 * sizes[0]
    joint = np.linalg.inv(precision)
    mean = joint @ z.T @ residual / 0.5
    np.testing.assert_allclose(crossed.conditional_means(sides, residual[:, None], 0.5, covariances)[0][:, 0], mean)
    means, spreads = crossed.conditional_moments(sides, residual, 0.5, covariances)
    np.testing.assert_allclose(np.concatenate([part.ravel() for part in means]), mean)
    np.testing.assert_allclose(spreads[0], sum(joint[k : k + 2, k : k + 2] for k in range(0, cut, 2)))
    np.testing.assert_allclose(spreads[1], sum(joint[k : k + 3, k : k + 3] for k in range(cut, len(joint), 3)))
    normals, own = rng.standard_normal((sizes[0], 2)), precision[:cut, :cut]
    expected = np.linalg.solve(own, z[:, :cut].T @ residual / 0.5 + np.linalg.cholesky(own) @ normals.ravel())
    np.testing.assert_allclose(sides[0].draw(residual, 0.5, covariances[0], normals).ravel(), expected)


def test_inverse_wishart_draws_have_the_right_moments():
    rng, scale = np.random.default_rng(0), np.array([[2, 0.8], [0.8, 1]])
    draws = np.array([_inverse_wishart(12, scale, rng) for _ in range(5000)])
    np.testing.assert_allclose(draws.mean(axis=0), scale / 9, rtol=0.04)
    np.testing.assert_allclose(np.linalg.inv(draws).mean(axis=0), 12 * np.linalg.inv(scale), rtol=0.04)


def test_the_gibbs_sampler_matches_the_exact_posterior():
    """The coefficients are integrated out in closed form, and the three variances on a grid."""
    priors = {"freedom": 6, "scale": 2, "noise_shape": 3, "noise_scale": 1, "fixed_variance": 0.5}
    data = ic.simulate_ratings(customers=5, items=4, slopes=0, rated=0.8)
    run = ic.fit_random_coefficients(data, fixed=X[:1], method="gibbs", priors=priors, iterations=8000, burn_in=200)
    x, y, fixed = run.model.x, run.model.y, np.linalg.inv(run.model.fixed_precision)
    grid = np.stack(np.meshgrid(*[np.geomspace(0.02, 20, 22)] * 3), -1).reshape(-1, 3)
    shapes = [np.eye(16), *(ids[:, None] == ids for ids in data.extra.to_numpy().T)]
    covariance = np.tensordot(grid, shapes, 1) + x @ fixed @ x.T
    solved = np.linalg.solve(covariance, np.column_stack([y, x]))
    # All three priors are inverse gamma(3, 1), here as densities of the log.
    log_prior = (-3 * np.log(grid) - 1 / grid).sum(axis=1)
    weights = special.softmax(log_prior - (np.linalg.slogdet(covariance)[1] + solved[..., 0] @ y) / 2)
    means = solved[..., 0] @ x @ fixed
    squares = means**2 + np.diagonal(fixed - fixed @ x.T @ solved[..., 1:] @ fixed, axis1=1, axis2=2)
    variances = [run.values(name).ravel() for name in ("noise_variance", "customer_covariance", "item_covariance")]
    sampled = np.column_stack([run.values("fixed"), run.values("fixed") ** 2, *np.log(variances)])
    for draws, exact in zip(sampled.T, weights @ np.hstack([means, squares, np.log(grid)])):
        assert abs(draws.mean() - exact) < 4 * draws.std() / np.sqrt(effective_size(draws[None]))


def test_estimates_and_errors_are_generalised_least_squares_in_the_datas_units():
    table = ic.simulate_ratings(customers=20, items=8, rated=0.7, slopes=1).with_extra()
    table[["x1", "z1", "y"]] = table[["x1", "z1", "y"]] * [10, 0.2, 3] + [50, 1, -7]
    run = ic.fit_random_coefficients(table, "y", X, **SLOPES, priors={"fixed_variance": 1e12}, iterations=50)
    weight = np.linalg.inv(marginal_covariance(table, run.noise_variance, run.covariance(), run.covariance("item")))
    x = np.column_stack([np.ones(len(table)), table[X]])
    covariance = np.linalg.inv(x.T @ weight @ x)
    np.testing.assert_allclose(run.coefficients, covariance @ x.T @ weight @ table["y"], rtol=1e-6)
    np.testing.assert_allclose(run.inference()["std_error"], np.sqrt(np.diag(covariance)), rtol=1e-6)
    pull = weight @ (table["y"] - x @ run.coefficients)
    sums = pd.DataFrame({"intercept": pull, "z1": pull * table["z1"]}).groupby(table["customer"]).sum()
    np.testing.assert_allclose(run.effects(), sums @ run.covariance(), atol=1e-6)


def assert_like_lme4(run, theirs, allowed):
    for term, (estimate, error) in theirs.items():
        assert run.coefficients[term] == pytest.approx(estimate, abs=error / 3)
        assert run.inference().loc[term, "std_error"] == pytest.approx(error, rel=allowed)


@pytest.mark.parametrize("options", [{}, {"method": "em"}, {"subsample": 0.5}])
def test_carrots_agree_with_lme4(options):
    data = ic.load_dataset("carrots")
    run = ic.fit_random_coefficients(data, "Preference", ["sens1", "sens2"], "Consumer", "Product", **options)
    assert_like_lme4(run, {"intercept": (4.799, 0.0693), "sens1": (0.0108, 0.0132), "sens2": (0.0706, 0.0144)}, 0.2)
    assert run.noise_variance == pytest.approx(1.083, rel=0.02)
    assert run.covariance().iloc[0, 0] == pytest.approx(0.204, rel=0.1)


def test_the_gibbs_standard_error_is_the_posteriors_spread():
    """With 12 items that is wider than lme4's, which takes the item variance as known."""
    arguments = ic.load_dataset("carrots"), "Preference", ["sens1", "sens2"], "Consumer", "Product", "gibbs"
    table = ic.fit_random_coefficients(*arguments, iterations=5000).inference()
    np.testing.assert_allclose(table["std_error"], table["chain_spread"], rtol=0.15)
    assert (np.abs(table["estimate"] - [4.799, 0.0108, 0.0706]) < np.array([0.0693, 0.0132, 0.0144]) / 3).all()


@pytest.mark.long
def test_rcdat_agrees_with_lme4(downloaded):
    slopes = {"customer_slopes": [f"z{k}" for k in range(1, 6)], "item_slopes": [f"w{k}" for k in range(1, 8)]}
    run = ic.fit_random_coefficients(downloaded("rcdat"), "y", X, **slopes, random_intercepts=False)
    assert_like_lme4(run, {"x1": (1.984, 0.0167), "x2": (1.485, 0.0168), "x3": (0.982, 0.0178)}, 0.1)
    assert (run.inference()["chain_spread"] < run.inference()["std_error"]).all()


def test_the_e_step_variant_reaches_the_posterior_mode_of_the_variances():
    data = ic.simulate_ratings(customers=15, items=8, slopes=0)
    run = ic.fit_random_coefficients(data, fixed=X, method="em", priors={"fixed_variance": 1e12}, iterations=200)
    x, y = run.model.x, run.model.y
    shapes = [np.eye(120), *(ids[:, None] == ids for ids in data.extra.to_numpy().T)]

    def loss(logs):
        covariance = np.tensordot(np.exp(logs), shapes, 1)
        weight = np.linalg.inv(covariance)
        residual = y - x @ np.linalg.solve(x.T @ weight @ x, x.T @ weight @ y)
        prior = logs @ [1.05, 1.005, 1.005] + np.exp(-logs) @ [0.05, 0.005, 0.005]
        return (np.linalg.slogdet(covariance)[1] + residual @ weight @ residual) / 2 + prior

    ours = [run.values(name).item() for name in ("noise_variance", "customer_covariance", "item_covariance")]
    np.testing.assert_allclose(ours, np.exp(optimize.minimize(loss, np.full(3, -1.0)).x), rtol=1e-3)


def test_the_e_step_variant_reaches_iccs_point_without_noise_and_then_rests(monkeypatch):
    data, calls = ic.simulate_ratings(slopes=1), []
    monkeypatch.setattr(
        expectation, "conditional_moments", lambda *a: calls.append(1) or crossed.conditional_moments(*a)
    )
    quiet = ic.fit_random_coefficients(data, fixed=X, **SLOPES, method="em")
    assert len(calls) < 100
    assert quiet.iteration == 1000 and quiet.diagnostics().settled
    noisy = ic.fit_random_coefficients(data, fixed=X, **SLOPES)
    assert quiet.noise_variance == pytest.approx(noisy.noise_variance, rel=0.02)
    np.testing.assert_allclose(quiet.covariance(), noisy.covariance(), atol=0.02)
    other = ic.fit_random_coefficients(data, fixed=X, **SLOPES, method="em", seed=1, iterations=100)
    pd.testing.assert_series_equal(quiet.coefficients, other.coefficients, check_exact=True)
    assert np.corrcoef(quiet.effects()["z1"], data.truth["customer"]["z1"])[0, 1] > 0.9


def test_categories_become_contrasts_and_a_missing_response_is_predicted():
    table = ic.simulate_ratings(slopes=0).with_extra()
    table["shop"] = np.random.default_rng(0).choice(["a", "b", "c"], 1000)
    whole = table["y"] + 2 * (table["shop"] == "c")
    run = ic.fit_random_coefficients(
        table.assign(y=whole.where(table.index % 7 > 0)), "y", [*X, "shop"], iterations=200
    )
    np.testing.assert_allclose(run.coefficients[["shop[b]", "shop[c]"]], [0, 2], atol=0.15)
    assert (run.imputed()["y"] - whole)[::7].std() < 0.65  # the noise alone is 0.5


@pytest.mark.parametrize(
    "option",
    [
        {"item": "customer"},
        {"item": "x1"},
        {"fixed": ["y"]},
        {"priors": {"rho": 1}},
        {"method": "em", "subsample": 0.5},
    ],
)
def test_bad_rating_options_are_refused(option):
    with pytest.raises(ic.InputError):
        ic.fit_random_coefficients(ic.simulate_ratings(customers=10), **option)
