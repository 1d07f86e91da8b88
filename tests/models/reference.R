# R's answers for the data sets in the folder that is its argument, as CSV.
suppressMessages({library(robustbase); library(MASS); library(survey)})
read <- function(name) read.csv(file.path(commandArgs(TRUE), paste0(name, ".csv")))
show <- function(case, values) cat(sprintf("%s,%d,%.12g\n", case, seq_along(values), values), sep = "")
cat("case,position,value\n")

for (name in c("sample", "base", "nhefs")) {
  outcome <- read(paste0(name, "-outcome"))
  fit <- rlm(y ~ ., outcome, psi = psi.bisquare, scale.est = "proposal 2", acc = 1e-13, maxit = 1000)
  show(paste("rlm", name), c(coef(fit), fit$s))
  fit <- glmrob(y ~ ., binomial, read(paste0(name, "-missingness")),
                control = glmrobMqle.control(acc = 1e-12, maxit = 1000))
  show(paste("glmrob", name), coef(fit))
}

set.seed(1)
show("lmrob bad_leverage", coef(lmrob(change ~ age + bmi + clinic, read("bad_leverage"))))

design <- svydesign(~school, weights = ~w, data = read("surveyed"))
fits <- list(
  mean = svymean(~y, design, na.rm = TRUE),
  outcome = svyglm(y ~ x1 + x2 + x3 + v1 + v2 + v3, design),
  missingness = svyglm(!is.na(y) ~ x1 + x2 + x3, design, family = quasibinomial,
                       control = glm.control(epsilon = 1e-14))
)
for (name in names(fits)) {
  show(paste("survey", name), coef(fits[[name]]))
  show(paste("survey", name, "se"), SE(fits[[name]]))
}
by <- svyby(~y, ~region, subset(design, !is.na(y)), svymean, covmat = TRUE)
difference <- svycontrast(by, c(-1, 1, 0))
show("survey difference", c(coef(difference), SE(difference)))
