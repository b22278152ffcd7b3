"""Names that the readers of a store share with the models, whose own modules are slow to import."""

BY_DISEASE = "_by_disease"
DRAWS = "parameter_draws"
"""Where a store keeps each run's value of each uncertain parameter."""
REPORTED_PREFIX = "reported_"
"""Each fitted series is stored under this prefix too, where programs look for the counts with noise."""
