# The mean by MM-regression: the average of robustbase's predictions for all rows.
lmrob_mean <- function(data) {
  fit <- robustbase::lmrob(y ~ ., data, k.max = 2000, max.it = 500)
  if (!fit$converged) stop("lmrob did not converge")
  x <- model.matrix(~., data[-1])
  predicted <- x %*% coef(fit)
  centre <- colMeans(x)
  # The error of the coefficients, and that of the covariates' own means.
  variance <- centre %*% vcov(fit) %*% centre + var(predicted) / nrow(x)
  list(mu = mean(predicted), se = list(mu = sqrt(variance)))
}
