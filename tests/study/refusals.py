"""The cells of the test of every design that must refuse, with words of the refusal. All others answer."""

COMPETING = (
    "joint_frailty mixture mixture_curves mixture_selection mixture_sex_ratio homogeneity "
    "competing_regressions fine_gray_proportionality fine_gray_selection predicted_incidence"
)
FROM_TIME_ZERO = (
    "joint_frailty mixture mixture_curves mixture_selection mixture_sex_ratio homogeneity "
    "relative_life_table crude_mortality additive_models back_test lifetime_calibration years_lost "
    "pseudo_regression calibration semi_markov_stays occupation transition_hazards transition_cox "
    "transition_selection transition_prediction actuarial"
)
FROM_ORIGIN = (
    "competing_regressions fine_gray_proportionality fine_gray_selection predicted_incidence "
    "weighted_kaplan_meier relative_survival standardised_net_survival lifetime treatment_balance "
    "treatment_effect points_score validation"
)
NO_COVARIATE = "relative_methods state_diagram"  # so their rows are never cut by one that changes
ONE_EVENT_EACH = (
    "cumulative_incidence screening effect_shape smr multiplicative_models term_tests relative_hazard "
    "sex_ratio prediction additive_hazards baselines log_minus_log frailty_laws level_curves kaplan_meier "
    "standardised_survival group_comparison smoothed_hazard nelson_aalen interval_rates subgroups"
)
OF_DEATH = (
    "relative_survival relative_methods relative_life_table standardised_net_survival crude_mortality smr "
    "additive_models lifetime back_test lifetime_calibration years_lost"
)
NOT_OF_DEATH = {OF_DEATH: "counts death"}

BY_DESIGN = {
    "age_scale": {f"{FROM_TIME_ZERO} {FROM_ORIGIN} {NO_COVARIATE} centre_funnel": "age as the time scale"},
    "delayed_entry": {f"{FROM_TIME_ZERO} {NO_COVARIATE}": "delayed entry"},
    "start_stop": {f"{FROM_TIME_ZERO} {FROM_ORIGIN} subgroups": "start-stop rows"},
    "repeated_events": {
        f"{FROM_TIME_ZERO} {FROM_ORIGIN} {NO_COVARIATE} {ONE_EVENT_EACH} centre_funnel": "several times"
    },
    "landmark": {"semi_markov_stays": "A landmark cuts the stays"},
    "split_rows_after_a_landmark": {"semi_markov_stays": "A landmark cuts the stays"},
    "first_of_repeated_events": {
        f"{COMPETING} cumulative_incidence": "two kinds of event",
        "weighted_kaplan_meier": "needs a competing event",
    },
    "patient_survival": {
        f"{COMPETING} cumulative_incidence": "two kinds of event",
        "weighted_kaplan_meier": "needs a competing event",
    },
    "death_censored_graft_survival": NOT_OF_DEATH,
    "patient_and_graft_survival": NOT_OF_DEATH | {"weighted_kaplan_meier": "needs a competing event"},
    "composite_from_a_row_per_endpoint": NOT_OF_DEATH | {"weighted_kaplan_meier": "needs a competing event"},
}

# By the names of test_every_design.MODELS: what a view cannot show of a model, whatever the design.
BY_MODEL = {
    "cox": "relative_hazard sex_ratio frailty frailty_laws",
    "frail": "additive_models relative_hazard sex_ratio calibration",
    "relative": "frailty frailty_laws",
    "excess": "multiplicative_models sex_ratio baselines proportionality martingale influence frailty "
    "frailty_laws",
}
# The models that cannot be fitted under a design, whatever the view.
WITH_LIFE_TABLE = ("relative", "excess")
UNFITTED = {
    "start_stop": ("excess",),
    "repeated_events": ("frail", *WITH_LIFE_TABLE),
    "death_censored_graft_survival": WITH_LIFE_TABLE,
    "patient_and_graft_survival": WITH_LIFE_TABLE,
    "composite_from_a_row_per_endpoint": WITH_LIFE_TABLE,
}


def refusal_of(design, method, model):
    """Words that the refusal must hold, or None if the cell must answer."""
    if method in BY_MODEL.get(model, "").split():
        return ""
    for methods, words in BY_DESIGN.get(design, {}).items():
        if method in methods.split():
            return words
    if method == "multiplicative_models" and UNFITTED.get(design) == WITH_LIFE_TABLE:
        return "counts death"  # it adds a life table to any model
    return "" if model in UNFITTED.get(design, ()) else None
