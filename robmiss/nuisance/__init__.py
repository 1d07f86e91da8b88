"""The nuisance functions, as the estimators see them: weights and conditional distributions."""
