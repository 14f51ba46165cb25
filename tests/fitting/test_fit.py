import concurrent.futures
from pathlib import Path

import calibration
import matplotlib
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from theory import LEAST_P

import rxdsl
from rxdsl.errors import DataNotice

matplotlib.use("agg")
pytestmark = pytest.mark.filterwarnings("ignore:the chains have not converged")

BIRTHS = rxdsl.parse(calibration.MODELS["births"])
DATA = pd.DataFrame({"time": [1, 2, 3, 4], "y": [3, 5, 2, 4]})
POSTERIOR = stats.gamma(3 + 14, scale=1 / (0.5 + 2))
SHORT = {"draws": 30, "chains": 2, "seed": 1, "warmup": 40}


def test_a_conjugate_posterior_and_its_forecast(tmp_path):
    BIRTHS.fit(DATA, draws=1200, chains=2, seed=1, warmup=400, threads=1).save(tmp_path / "fit.nc")
    fit = rxdsl.load_result(tmp_path / "fit.nc")
    row = fit.summary().loc["k"]
    error = POSTERIOR.std() / np.sqrt(row["ess"])
    assert abs(row["mean"] - POSTERIOR.mean()) < 4.5 * error and abs(row["sd"] - POSTERIOR.std()) < 4.5 * error
    assert row["ess"] > 300 and fit.to_arviz()["posterior"]["k"].shape == (2, 1200)
    forecast = BIRTHS.run(resume=fit.state, until=6, seed=1)
    assert np.array_equal(forecast.params["k"], fit.draws["k"]) and forecast["y"].time.values.tolist() == [4, 5, 6]
    assert abs(forecast.final["X"].mean() - (14 + 4 * POSTERIOR.mean())) < 25 * error
    assert len(fit.plot().axes) == 2
    assert any(list(line.get_ydata()) == [3, 5, 2, 4] for line in forecast.plot("y", data=DATA).axes[0].lines)
    with pytest.warns(DataNotice, match="every=1"):
        BIRTHS.run(4, params=fit.draws[:9]).plot("y", data=DATA)


def test_the_ranks_of_the_true_values_are_uniform():
    assert (
        calibration.least_p([calibration.ranks("births", seed, warmup=60, thinning=6) for seed in range(60)]) > LEAST_P
    )


def test_a_chain_gives_back_a_hierarchy_of_priors_that_the_data_says_nothing_of():
    text = "param m ~ uniform(low=1, high=3), x ~ uniform(low=0, high=m), n ~ poisson(mean=x)\nspecies X\n0 -> X @ 0\n"
    fit = rxdsl.parse(text + "observe y ~ poisson(mean=3)").fit(DATA[:1], 3000, 1, 1, warmup=500, particles=1)
    summary = fit.summary()
    assert (abs(summary["mean"] - [2, 1, 1]) < 4.5 * summary["sd"] / np.sqrt(summary["ess"])).all()


def test_the_draws_depend_on_no_threads_or_executor():
    alone = BIRTHS.fit(DATA, threads=1, **SHORT)
    with concurrent.futures.ThreadPoolExecutor(2) as pool:
        assert BIRTHS.fit(DATA, executor=pool, **SHORT).draws.equals(alone.draws)
    assert BIRTHS.fit(DATA, threads=4, **SHORT).draws.equals(alone.draws)


def test_ctrl_c_keeps_the_draws_so_far():
    def interrupt(fraction):
        if fraction > 0.001:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as caught:
        BIRTHS.fit(DATA, draws=10**5, chains=2, seed=1, warmup=20, progress=interrupt)
    fit = caught.value.result
    assert fit.partial and 0 < len(fit.draws) == len(fit.state) < 10**5 and fit.summary()["mean"].notna().all()


def test_short_chains_get_a_warning():
    with pytest.warns(DataNotice, match="not converged for `k`"):
        BIRTHS.fit(DATA, **SHORT)


def test_an_observation_that_no_particle_survives_is_named():
    model = rxdsl.parse("param k ~ uniform(low=0, high=1)\nspecies X = 4\nX -> 0 @ k\nobserve y ~ binomial(n=X, p=0.9)")
    with pytest.raises(rxdsl.SimulationError, match=r"at t = 2 \(y = 5\)"):
        model.fit(DATA, particles=20, **SHORT)
    with pytest.raises(rxdsl.ModelError, match="no parameter to fit"):
        model.fit(DATA, params={"k": 1})


def test_the_mean_field_is_fitted_and_goes_on():
    fit = BIRTHS.fit(DATA, 10, 1, 1, warmup=10, method="ode")
    assert np.allclose(BIRTHS.run(5, resume=fit.state, method="ode").final["X"], 5 * fit.draws["k"])
    with pytest.raises(rxdsl.Error, match="not a whole number"):
        BIRTHS.run(5, resume=fit.state)


def test_a_fit_of_format_3_opens():
    old = rxdsl.load_result(Path(__file__).parents[1] / "formats" / "saved" / "format-3-fit.nc")
    assert (
        list(old.draws) == ["k[a]", "k[b]"]
        and old.summary().shape == (2, 7)
        and (old.seed, old.method) == (1, "direct")
    )
    assert old.to_arviz()["posterior"]["k"].dims == ("chain", "draw", "g") and len(old.plot().axes) == 3
    later = rxdsl.parse(old._data.origin.model).run(resume=old.state, until=5)
    assert np.array_equal(later.params["k"], old.draws)


@pytest.mark.parametrize("warmup", [1, 4, 9])
def test_a_state_has_the_parameters_of_its_draw(warmup):
    fit = BIRTHS.fit(DATA, draws=2, chains=30, warmup=warmup, particles=20, seed=1)
    (name,) = fit.draws
    assert np.array_equal(BIRTHS.run(5, resume=fit.state).params[name], fit.draws[name])
