"""The limits of a run's checks. docs/verdicts.md says what each is relative to."""

MASS_LIMIT = 1e-11
BALANCE_LIMIT = 1e-9
LAW_LIMIT = 1e-8
DECREASE_LIMIT = 1e-12
POSITIVITY_LIMIT = 1e-13
PROJECTION_LIMIT = 1e-10

# A step whose defect is over this share of a limit is looked at more closely. The share leaves
# room for a defect that is three times as large in the next step.
NEAR = 0.3
# A term has shown in a check if an error of this share of it would have been seen.
THREE_DIGITS = 1e-3
