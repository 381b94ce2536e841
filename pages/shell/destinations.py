"""What the search can open. Its words are of both languages at once, since clinicians mix them."""

from dataclasses import dataclass
from typing import Any

from survcore.text.i18n import mark


@dataclass(frozen=True)
class Destination:
    page: str
    title: str  # which is searched too
    choices: dict[str, Any]
    words: str
    counts: tuple[str, ...] = ()  # the events of the endpoint to choose, if the cohort has it
    unfolds: tuple[str, ...] = ()
    imputes: bool = False


DESTINATIONS = (
    Destination(
        "survival",
        mark("Kaplan-Meier curves"),
        {"survival": "kaplan_meier"},
        "survival, survie, KM, Kaplan Meier, courbe de survie, survival curve, log-rank, logrank, median "
        "survival, médiane de survie, restricted mean, RMST, moyenne restreinte, at risk, à risque, compare "
        "groups, comparer des groupes",
    ),
    Destination(
        "survival",
        mark("Graft survival"),
        {"survival": "kaplan_meier"},
        "graft, greffon, greffe, graft loss, graft failure, perte du greffon, échec de greffe, survie du "
        "greffon, transplant",
        counts=("death", "dialysis"),
    ),
    Destination(
        "survival",
        mark("Death-censored graft survival"),
        {"survival": "kaplan_meier"},
        "survie du greffon censurée au décès, return to dialysis, retour en dialyse, graft, greffon",
        counts=("dialysis",),
    ),
    Destination(
        "survival",
        mark("Patient survival"),
        {"survival": "kaplan_meier"},
        "overall survival, survie globale, survie du patient, death, décès, mortality, mortalité",
        counts=("death",),
    ),
    Destination(
        "survival",
        mark("Differences"),
        {"survival": "group_comparison"},
        "pairwise, deux à deux, difference in survival, différence de survie, absolute risk, risque absolu",
    ),
    Destination(
        "survival",
        mark("Adjusted curves"),
        {"survival": "standardised_survival"},
        "standardised, standardisée, adjusted survival, survie ajustée, confounding, confusion",
    ),
    Destination("survival", mark("Actuarial table"), {"survival": "actuarial"}, "actuariel, Berkson"),
    Destination(
        "explore",
        mark("Screen of the covariates"),
        {"explore": "all"},
        "explore, explorer, screening, dépistage, multiple testing, tests multiples, prognostic factors",
    ),
    Destination(
        "explore",
        mark("Curves by a covariate"),
        {"explore": "curves"},
        "cut, cutoff, threshold, seuil, cross, croiser, interaction",
    ),
    Destination(
        "explore",
        mark("Shape of the effect"),
        {"explore": "shape"},
        "spline, linearity, linéarité, log-linéarité, nonlinear, dose response",
    ),
    Destination(
        "describe",
        mark("Table 1"),
        {"describe": "table_one"},
        "baseline characteristics, caractéristiques, description, descriptive, tableau 1",
    ),
    Destination(
        "describe",
        mark("Events and follow-up"),
        {"describe": "follow_up"},
        "median follow-up, suivi médian, recul, reverse Kaplan-Meier, patient-years, patients-années",
    ),
    Destination(
        "describe",
        mark("Missing values"),
        {"describe": "missing_values"},
        "missing data, données manquantes, NA",
    ),
    Destination(
        "describe",
        mark("Associations"),
        {"describe": "associations"},
        "correlation, corrélation, collinearity, colinéarité",
    ),
    Destination(
        "hazard",
        mark("Smoothed hazard"),
        {"hazard": "smoothed_hazard"},
        "hazard, risque instantané, peak, pic",
    ),
    Destination("hazard", mark("Cumulative hazard"), {"hazard": "nelson_aalen"}, "Nelson Aalen"),
    Destination(
        "hazard",
        mark("Rates by interval"),
        {"hazard": "interval_rates"},
        "incidence rate, taux d'incidence, event rate",
    ),
    Destination(
        "risk_factors",
        mark("Hazard ratio"),
        {"risk": "model"},
        "Cox, HR, forest plot, multivariable, multivariate, multivarié, risk factors, facteurs de risque, "
        "regression, risque relatif, Weibull, parametric, paramétrique, reference level, référence",
    ),
    Destination(
        "risk_factors", mark("Univariate and adjusted"), {"risk": "univariate"}, "univariable, crude, brut"
    ),
    Destination(
        "risk_factors",
        mark("Proportional hazards: Schoenfeld residuals"),
        {"risk": "diagnostics", "risk/check": "proportionality"},
        "proportionality, proportionnalité, PH, assumption, hypothèse, diagnostics",
    ),
    Destination(
        "risk_factors",
        mark("Calibration"),
        {"risk": "diagnostics", "risk/check": "calibration"},
        "goodness of fit, adéquation",
    ),
    Destination(
        "risk_factors",
        mark("Centre effect"),
        {"risk": "frailty"},
        "center effect, effet centre, frailty, fragilité, random effect, effet aléatoire, cluster, "
        "hospital, hôpital, multicentre",
    ),
    Destination(
        "risk_factors",
        mark("Intermediate event, such as rejection"),
        {"risk": "model"},
        "rejet, time-dependent, dépendante du temps, immortal time, temps immortel, strata, stratify, "
        "stratifier, interval censoring, censure par intervalle",
        unfolds=("more",),
    ),
    Destination(
        "risk_factors",
        mark("Choice of baseline"),
        {"risk": "baselines"},
        "AIC, Gompertz, Makeham, distribution, loi",
    ),
    Destination(
        "risk_factors",
        mark("Selection"),
        {"risk": "selection"},
        "stepwise, pas à pas, backward, descendante, variable selection",
    ),
    Destination(
        "risk_factors",
        mark("Effect that changes smoothly with time"),
        {"risk": "model"},
        "time-varying effect, effet dépendant du temps, non-proportional, non proportionnel",
        unfolds=("more",),
    ),
    Destination(
        "risk_factors",
        mark("Compare the laws"),
        {"risk": "frailty", "risk/centres": "frailty_laws"},
        "positive stable, power variance, PVF, compound Poisson, Poisson composée, loi de la fragilité",
    ),
    Destination(
        "risk_factors",
        mark("Absolute differences"),
        {"risk": "absolute"},
        "pseudo-values, pseudo-valeurs, pseudo-observations, RMST regression, Aalen, additive hazards, "
        "risques additifs",
    ),
    Destination(
        "competing",
        mark("Correlated frailties"),
        {"competing": "joint_frailty"},
        "joint frailty, fragilité conjointe, both events, les deux événements",
    ),
    Destination(
        "multistate",
        mark("Semi-Markov"),
        {"states": "transition_cox", "states/family": "semi_markov"},
        "stays, séjours, time in state, durée de séjour",
    ),
    Destination(
        "illness",
        mark("Fit of the illness-death model"),
        {"illness": "check", "illness/checked": "moves"},
        "goodness of fit, adéquation",
    ),
    Destination(
        "illness",
        mark("Proportionality in the illness-death model"),
        {"illness": "check", "illness/checked": "proportionality"},
        "proportional hazards, risques proportionnels",
    ),
    Destination(
        "illness",
        mark("Weibull or splines"),
        {"illness": "check", "illness/checked": "baseline"},
        "AIC, cross-validation, validation croisée",
    ),
    Destination(
        "treatment",
        mark("Propensity scores"),
        {"treatment": "treatment_balance"},
        "score de propension, IPTW, weighting, pondération, matching, appariement, balance, équilibre, "
        "treatment, traitement, overlap",
    ),
    Destination(
        "treatment",
        mark("E-value"),
        {"treatment": "treatment_effect"},
        "treatment effect, effet du traitement, g-computation, ATE, ATT, causal",
    ),
    Destination(
        "validation",
        mark("Discrimination"),
        {"validation": "discrimination"},
        "ROC, AUC, Brier, C index, concordance, bootstrap, optimism, optimisme, marker, marqueur, external "
        "validation, validation externe",
    ),
    Destination(
        "validation", mark("Decision curve"), {"validation": "decision"}, "net benefit, bénéfice net, DCA"
    ),
    Destination(
        "validation",
        mark("Risk groups"),
        {"validation": "threshold"},
        "sensitivity, sensibilité, specificity, spécificité, predictive value, valeur prédictive",
    ),
    Destination(
        "validation",
        mark("Points and calculator"),
        {"validation": "points"},
        "nomogram, nomogramme, prognostic score, score pronostique, calculateur",
    ),
    Destination(
        "risk_factors",
        mark("Funnel plot"),
        {"risk": "frailty", "risk/centres": "centre_funnel"},
        "funnel, entonnoir, case mix, benchmarking, completeness, exhaustivité",
    ),
    Destination(
        "population",
        mark("Period analysis"),
        {"population": "relative_survival"},
        "Brenner, calendar window, fenêtre calendaire, recent patients, patients récents",
        unfolds=("period",),
    ),
    Destination(
        "risk_factors",
        mark("Subgroups"),
        {"risk": "subgroups"},
        "sous-groupes, subgroup forest, heterogeneity, hétérogénéité",
    ),
    Destination(
        "risk_factors",
        mark("Imputation"),
        {"risk": "model"},
        "multiple imputation, imputation multiple, MICE, Rubin, impute, imputer",
        unfolds=("imputing",),
        imputes=True,
    ),
    Destination(
        "risk_factors",
        mark("Kept models"),
        {"risk": "kept"},
        "compare models, comparer des modèles, likelihood ratio, rapport de vraisemblance",
    ),
    Destination(
        "population",
        mark("Standardised mortality ratio"),
        {"population": "smr"},
        "SMR, ratio standardisé de mortalité, surmortalité, excess mortality, expected deaths, décès "
        "attendus",
    ),
    Destination(
        "population",
        mark("Relative survival"),
        {"population": "relative_survival"},
        "net survival, survie nette, Pohar Perme, general population, population générale, expected "
        "survival, survie attendue",
    ),
    Destination("population", mark("Four methods"), {"population": "relative_methods"}, "Ederer, Hakulinen"),
    Destination(
        "population",
        mark("Age-standardised"),
        {"population": "standardised_net_survival"},
        "standardisation sur l'âge, ICSS",
    ),
    Destination(
        "population",
        mark("Crude probabilities"),
        {"population": "crude_mortality"},
        "Cronin Feuer, cause of death, cause de décès",
    ),
    Destination(
        "population",
        mark("The life table"),
        {"population": "life_table"},
        "table de mortalité, INSEE, HMD, Eurostat",
    ),
    Destination(
        "relative_models",
        mark("Relative hazard ratio"),
        {"relative": "model", "relative/kind": "multiplicative"},
        "multiplicative, multiplicatif, Andersen",
    ),
    Destination(
        "relative_models",
        mark("Excess hazard ratio"),
        {"relative": "model", "relative/kind": "additive"},
        "additive, additif, Estève, Poisson, risque en excès",
    ),
    Destination(
        "competing",
        mark("Cumulative incidence"),
        {"competing": "cumulative_incidence"},
        "competing risks, risques compétitifs, risques concurrents, Gray, CIF, dialysis, dialyse",
    ),
    Destination(
        "competing",
        mark("Cox and Fine-Gray"),
        {"competing": "competing_regressions"},
        "subdistribution, sous-distribution, cause-specific, cause-spécifique",
    ),
    Destination(
        "competing",
        mark("Weighted Kaplan-Meier"),
        {"competing": "weighted_kaplan_meier"},
        "IPCW, informative censoring, censure informative",
    ),
    Destination(
        "competing",
        mark("Semi-Markov model"),
        {"competing": "mixture"},
        "mixture, mélange, homogeneity, homogénéité",
    ),
    Destination(
        "multistate",
        mark("Diagram"),
        {"states": "state_diagram"},
        "multi-state, multi-états, transitions, Markov, states, états, Aalen Johansen, sojourn, séjour",
    ),
    Destination(
        "illness",
        mark("What was seen"),
        {"illness": "cases"},
        "illness-death, maladie-décès, dementia, démence, visits, visites",
    ),
    Destination(
        "prediction",
        mark("Life expectancy"),
        {"prediction": "survival", "prediction/who": "described"},
        "prediction, prédiction, prognosis, pronostic, patient, how long, combien de temps, durée de vie",
    ),
    Destination(
        "prediction",
        mark("Years of life lost"),
        {"prediction": "survival", "prediction/who": "cohort"},
        "années perdues, loss of life expectancy, YLL",
    ),
    Destination(
        "prediction",
        mark("Can I trust it?"),
        {"prediction": "survival", "prediction/who": "trust"},
        "back-test, validation, extrapolation",
    ),
    Destination(
        "prediction",
        mark("Predicted cumulative incidence"),
        {"prediction": "competing"},
        "risk for a patient, risque individuel",
    ),
    Destination(
        "cohort",
        mark("Load a file"),
        {},
        "upload, import, importer, charger, Excel, CSV, open, ouvrir, saved analysis, analyse enregistrée",
        unfolds=("loading",),
    ),
    Destination(
        "cohort",
        mark("Inclusion criteria"),
        {},
        "exclusion, exclure, flow chart, diagramme de flux, eligibility",
        unfolds=("including",),
    ),
    Destination(
        "cohort",
        mark("Recode covariates"),
        {},
        "merge levels, regrouper, classes, categories, DIVAT",
        unfolds=("recoding",),
    ),
    Destination(
        "cohort",
        mark("Computed columns"),
        {},
        "formula, formule, eGFR, DFG, BMI, IMC",
        unfolds=("computing",),
    ),
    Destination(
        "cohort",
        mark("Endpoints and other events"),
        {},
        "outcome, composite, critère de jugement",
        unfolds=("endpoints",),
    ),
    Destination(
        "cohort",
        mark("Cut-off, landmark and time scale"),
        {},
        "delayed entry, entrée retardée, truncation, troncature, date de point, age scale, échelle d'âge",
        unfolds=("design",),
    ),
    Destination("report", mark("STROBE checklist for a cohort study"), {"report": "strobe"}, "guidelines"),
    Destination(
        "report",
        mark("Word document"),
        {},
        "PowerPoint, slides, diapositives, panels, panneaux, report, rapport, export, exporter, article, "
        "paper, manuscript, manuscrit, methods, méthodes, HTML, zip",
    ),
)
