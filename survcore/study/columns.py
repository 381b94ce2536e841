"""The columns that a study adds to the file's, for the estimators."""

TIME, ENTRY, CAUSE, EVENT = "·time", "·entry", "·cause", "·event"
SUBJECT = "·subject"  # the patient's number, where some have several rows
KIND = "·kind"  # censored, the endpoint, or a competing event
PLACE = "·place"  # that of the row in the cohort's table
AGE, SEX, DATE = "·age", "·sex", "·date"  # at time 0 of the analysis, for the life table
CLOSING = "·closing"  # how long the patient could have been followed
