"""One job by one Python package, in a process of its own. Prints seconds, megabytes, then the answer."""

import sys

import numpy as np
import pandas as pd

from benchmarks.common import COVARIATES, SHARED_DATA, megabytes, timed

FORMULA = "Surv(days, death) ~ " + " + ".join(COVARIATES)
GAPS = {0: 5, 1: 7, 5: 9, 6: 11}  # in these columns, one row in so many is missing
MOVES = [(1, 2), (1, 4), (2, 1), (2, 3), (2, 4), (3, 2), (3, 4)]


def survcore_jobs(d):
    import survcore as sc
    from survcore.study.covariates import covariates_of

    one = {"time": "days", "event": "death"}
    slovenia = sc.Population(
        sc.LifeTable.read(SHARED_DATA / "rates_slovenia.csv"), age="age", sex="sex", date="date"
    )
    relative = {"time": "years", "event": "death", "population": slovenia}
    paquid = {"entry": "e", "left": "l", "right": "r", "ill": "dementia", "time": "t", "dead": "death"}
    paquid["covariates"] = {"0->1": ["certif", "gender"], "0->2": ["gender"]}

    def coefficients(fit):
        return [*fit.coefficients["coef"], *fit.coefficients["se"]]

    def weibull():
        fit = sc.parametric(d, **one, covariates=COVARIATES)
        return -fit.coefficients["coef"] / fit.parameters.loc["shape", "estimate"]

    def frailty():
        fit = sc.cox(d, **one, covariates=COVARIATES, frailty="centre")
        return [*coefficients(fit), fit.parameters.loc["frailty_variance", "estimate"]]

    def homogeneity():
        cohort = sc.open_cohort()
        model = {
            "covariates": dict.fromkeys(("death", "dialysis"), covariates_of(cohort).main[1:5]),
            "population": True,
        }
        return [sc.analyse(cohort, "homogeneity", model=model).result.p]

    def imputed():
        place = np.arange(len(d))
        gapped = d.assign(
            **{f"x{i}": d[f"x{i}"].mask(place % every == 0) for i, every in GAPS.items()}
        ).astype({"x5": "category", "x6": "category"})
        frames = sc.impute(gapped, columns=COVARIATES, **one, m=20, rounds=5).frames
        return coefficients(sc.pool([sc.cox(own, **one, covariates=COVARIATES) for own in frames]))

    def matched():
        frame = d.assign(treated=d["x0"] + d["x1"] / 2 + (d["age"] - 50) / 10 > 1.5)
        return [
            sc.treatment_effect(frame, **one, exposure="treated", covariates=COVARIATES, method="matching")
            .hazard_ratio["coef"]
            .iloc[0]
        ]

    def scored():
        frame = d.assign(risk=1 - 0.7 ** np.exp(0.3 * d["x0"] + 0.2 * d["x1"]))
        found = sc.score_performance(frame, **one, risk="risk", at=1826)
        auc, brier = (found.measure("risk", name).iloc[0] for name in ("auc", "brier"))
        # Both sides compute the AUC's error, but on so many rows R's is seven times too small.
        return [auc["estimate"], brier["estimate"], brier["se"]]

    return {
        "validate": lambda: sc.validate(sc.cox, d, **one, covariates=["age", "sex", "dgf", "year"], at=1826)[
            "corrected"
        ][["concordance", "slope"]],
        "score": scored,
        "impute": imputed,
        "match": matched,
        "cox": lambda: coefficients(sc.cox(d, **one, covariates=COVARIATES)),
        "frailty": frailty,
        "weibull": weibull,
        "km": lambda: sc.kaplan_meier(d, **one, by="x5").at([1000, 3000])["estimate"],
        "pohar": lambda: sc.relative_survival(d, **relative).at([1, 5, 10])["estimate"],
        "esteve": lambda: coefficients(
            sc.excess_hazard(d, **relative, covariates=["age", "sex", "stage"], breaks=[0, 0.5, 1, 2, 3, 5])
        ),
        "finegray": lambda: coefficients(
            sc.fine_gray(d, time="days", cause="cause", of=1, covariates=["age", "sex", "dgf"])
        ),
        "markov": lambda: [
            sc.markov(
                d, subject="PTNUM", time="years", state="state", transitions=MOVES, exact_states=[4]
            ).loglik
        ],
        "illness": lambda: [sc.illness_death(d, **paquid).loglik],
        "splines": lambda: [
            sc.illness_death(
                d, **paquid, baseline="splines", smoothing={"0->1": 8e5, "0->2": 2e5, "1->2": 5e4}
            ).loglik
        ],
        "homogeneity": homogeneity,
    }


def lifelines_jobs(d):
    import lifelines

    def cox():
        fit = lifelines.CoxPHFitter().fit(d[[*COVARIATES, "days", "death"]], "days", "death")
        return [*fit.params_, *fit.standard_errors_]

    return {
        "cox": cox,
        "weibull": lambda: (
            lifelines.WeibullAFTFitter()
            .fit(d[[*COVARIATES, "days", "death"]], "days", "death")
            .params_["lambda_"][COVARIATES]
        ),
        "km": lambda: [
            s
            for _, own in d.groupby("x5")
            for s in lifelines.KaplanMeierFitter().fit(own["days"], own["death"]).predict([1000, 3000])
        ],
    }


def rust_jobs(d):
    import survival

    def values(found):
        return np.array(list(found.values()) if isinstance(found, dict) else found, float)

    def cox():
        fit = survival.coxph(FORMULA, d)
        return [*values(survival.coef(fit)), *np.sqrt(np.diag(survival.vcov(fit)))]

    def km():
        fit = survival.survfit("Surv(days, death) ~ x5", d)
        return np.array(fit.surv)[np.isin(fit.time, [1000, 3000])]

    return {
        "cox": cox,
        "weibull": lambda: values(survival.coef(survival.survreg(FORMULA, d)))[1:11],
        "km": km,
    }


def main(package, job, path):
    data = pd.read_csv(path)
    data = data.assign(date=pd.to_datetime(data["date"])) if "date" in data else data
    seconds, answer = timed(
        {"survcore": survcore_jobs, "lifelines": lifelines_jobs, "survival (Rust)": rust_jobs}[package](data)[
            job
        ]
    )
    print(seconds, megabytes(), *np.asarray(answer, float))


if __name__ == "__main__":
    main(*sys.argv[1:])
