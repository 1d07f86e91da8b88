"""The estimators of μ and σ, and the inference that their influence values give."""
