"""Names that the readers of a store share with the models, whose own modules are slow to import."""

BY_DISEASE = "_by_disease"
