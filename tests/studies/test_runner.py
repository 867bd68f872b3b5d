import dataclasses
import os
from functools import partial

import numpy as np
import pandas as pd
import pytest
import toy_study as toy
from threadpoolctl import threadpool_info, threadpool_limits

import bayestobit as bt
from bayestobit._numerics.jit import available_cores


def test_an_exact_estimator_has_its_known_properties():
    table = toy.run(toy.study().select("small", "mean"), 300).table(size=0.2)
    row, sd = table.iloc[0], 10**-0.5
    known = {"bias": 0, "median_bias": 0, "sd": sd, "rmse": sd, "mad": 0.6745 * sd}
    for name, value in (known | {"coverage": 0.95, "rejection": 0.2}).items():
        assert abs(row[name] - value) < 3 * row[f"{name}_mcse"], name
    assert row["mean_se"] == pytest.approx(sd)


def test_null_gives_power():
    result = toy.run(toy.study().select("large", "mean"))
    assert result.table(null={"Intercept": 0})["rejection"].item() == 1


def test_part_of_a_study_repeats_the_whole():
    whole = toy.run(toy.study(), 6).estimates
    part = toy.run(toy.study().select("large", "resampled"), 3).estimates
    rows = whole.query("design == 'large' and estimator == 'resampled' and replication < 3")
    pd.testing.assert_frame_equal(part, rows.reset_index(drop=True))
    assert whole["estimate"].is_unique
    assert (
        not toy.run(toy.study(), 6, random_seed=1)
        .estimates["estimate"]
        .isin(whole["estimate"])
        .any()
    )


def test_failures_are_counted_shown_and_can_be_repeated():
    def fussy(model):
        if toy.outcome(model)[0] > 1:
            raise np.linalg.LinAlgError("<b>singular</b>")
        return toy.mean(model)

    study = toy.study(fussy=fussy, mean=toy.mean).select("small")
    with pytest.warns(bt.ConvergenceWarning, match=r"of 12 fits by 'fussy' failed.*singular"):
        result = toy.run(study, 12)
    failed = result.counts.loc[("small", "fussy"), "failed"]
    assert 0 < failed == len(result.problems) < 12
    assert result.table()["n"].tolist() == [12 - failed, 12]
    for seed in result.problems["data_seed"]:
        assert study.designs["small"].simulate(seed)["y"][0] > 1
    assert "<b>singular" in repr(result) and "&lt;b&gt;singular" in result._repr_html_()


@pytest.mark.parametrize(
    ("returned", "message"),
    [({"Intercept": np.nan}, "not finite"), ({"b": 1}, "true values only"), (1.0, "must return")],
)
def test_a_useless_answer_is_a_failure(returned, message):
    with pytest.warns(bt.ConvergenceWarning, match=message):
        result = toy.run(toy.study(useless=lambda model: returned))
    assert result.table().empty and result.counts["failed"].tolist() == [4, 4]
    assert "useless" in repr(result)
    with pytest.raises(bt.ModelError, match="nothing to plot"):
        result.plot()


def test_unconverged_fits_are_counted_with_one_warning():
    study = toy.study(gibbs=partial(bt.sample, draws=4, tune=2, chains=1)).select("small")
    with pytest.warns(bt.ConvergenceWarning, match="3 of 3 fits by 'gibbs' did not") as caught:
        result = toy.run(study, 3)
    assert len([w for w in caught if w.category is bt.ConvergenceWarning]) == 1
    assert result.table()["n"].item() == 3 and result.table(converged_only=True).empty
    problem = result.problems.iloc[0]
    design = study.designs["small"]
    with pytest.warns(bt.ConvergenceWarning):
        again = study.estimators["gibbs"](
            design.model(design.simulate(problem["data_seed"])), random_seed=problem["random_seed"]
        )
    assert again.params["Intercept"] == pytest.approx(result.estimates["estimate"][0])


def test_an_unusable_data_set_fails_every_estimator():
    model = partial(bt.PanelTobit, "y ~ 1", effects="none", lower=2.0)
    design = dataclasses.replace(toy.design(4), model=model)
    with pytest.warns(bt.ConvergenceWarning, match="Every row is censored"):
        counts = toy.run(bt.studies.Study(design, toy.study().estimators), 12).counts
    assert 0 < counts["failed"].iloc[0] == counts["failed"].iloc[1] < 12


def test_a_mistake_in_the_design_is_raised_at_once():
    with pytest.raises(ValueError, match="wage"):
        toy.run(bt.studies.Study(toy.design(formula="wage ~ 1"), {"mean": toy.mean}))


def test_missing_terms_and_errors_are_noted():
    def patchy(model):
        return toy.mean(model).assign(std_error=1.0 if toy.outcome(model)[0] > 1 else np.nan)

    design = dataclasses.replace(toy.design(), truth={"Intercept": 1, "slope": 2})
    notes = " ".join(toy.run(bt.studies.Study(design, {"patchy": patchy}), 12).summary().notes)
    assert "No estimator reported 'slope'" in notes and "lack a standard error" in notes


def test_a_seed_fixed_by_the_user_is_kept():
    study = toy.study(
        fixed=partial(lambda model, random_seed: {"Intercept": random_seed}, random_seed=7)
    )
    assert (toy.run(study).estimates["estimate"] == 7).all()


def test_an_interrupt_returns_what_is_finished():
    calls = []

    def interrupted(model):
        calls.append(model)
        if len(calls) == 4:
            raise KeyboardInterrupt
        return toy.mean(model)

    with pytest.warns(bt.ConvergenceWarning, match="Interrupted after 3 of 8"):
        result = toy.run(toy.study(mean=interrupted))
    assert not result.complete and result.table()["n"].tolist() == [2, 1]
    assert "Interrupted" in repr(result)


def test_a_replication_has_one_thread_and_the_caller_keeps_its_own(monkeypatch):
    def threads(model=None):
        return {"Intercept": max(available_cores(), *(x["num_threads"] for x in threadpool_info()))}

    monkeypatch.setenv("BAYESTOBIT_CORES", "5")
    with threadpool_limits(2):
        before = threadpool_info()
        assert (toy.run(toy.study(threads=threads)).estimates["estimate"] == 1).all()
        assert threadpool_info() == before
    assert os.environ["BAYESTOBIT_CORES"] == "5"


def test_plot_shows_the_table():
    result = toy.run(toy.study())
    (axes,) = result.plot("rmse").axes
    drawn = np.concatenate([bars.lines[0].get_xdata() for bars in axes.containers])
    np.testing.assert_allclose(np.sort(drawn.astype(float)), np.sort(result.table()["rmse"]))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bt.studies.run("chang5"), "Did you mean 'chang-5'"),
        (lambda: bt.studies.run(toy.design()), "Expected a Study"),
        (lambda: toy.run(toy.study(), 0), "replications"),
        (lambda: toy.run(toy.study(), level=95), "level"),
        (lambda: toy.run(toy.study(), random_seed=None), "random_seed"),
        (lambda: toy.run(toy.study(), workers=0), "workers"),
        (lambda: toy.run(toy.study(), executor="dask"), "Dask Client"),
        (lambda: toy.run(toy.study(), executor=object(), workers=2), "not both"),
        (lambda: toy.study().select("smal"), "Did you mean 'small'"),
        (lambda: toy.study(ml="ml"), "estimators must map"),
        (lambda: bt.studies.Study([toy.design()], {"mean": toy.mean}), "designs must map"),
        (lambda: dataclasses.replace(toy.study(), published=pd.DataFrame()), "published"),
        (lambda: toy.design(truth=np.nan), "finite number"),
        (lambda: bt.studies.Design(pd.DataFrame(), toy.mean, {"x": 1}), "from_model"),
        (lambda: toy.run(toy.study()).table(size=5), "size"),
        (lambda: toy.run(toy.study()).table(null={"intercept": 0}), "Did you mean 'Intercept'"),
        (lambda: toy.run(toy.study()).plot("RMSE"), "Did you mean 'rmse'"),
    ],
)
def test_mistakes_name_the_fix(call, message):
    with pytest.raises(bt.ModelError, match=message):
        call()
