# Makes mixed_models.json: Rscript mixed_models.R. The rows are simulated here, and stored with the fits.
suppressMessages({library(lmerTest); library(jsonlite)})
set.seed(2026)
tight <- lmerControl(optimizer = "bobyqa", optCtrl = list(rhoend = 1e-12), check.conv.singular = "ignore")

nested <- function(sds, most, weighted = FALSE) {
  d <- data.frame(y = rnorm(6, 50, sds[1]), a = 1:6)
  for (j in seq_along(sds)[-1]) {
    d <- d[rep(seq_len(nrow(d)), sample(1:4, nrow(d), TRUE)), ]
    d[[letters[j]]] <- seq_len(nrow(d))
    d$y <- d$y + rnorm(nrow(d), 0, sds[j])
  }
  d <- d[rep(seq_len(nrow(d)), sample(c(1, 2, most), nrow(d), TRUE)), ]
  d$w <- if (weighted) sample(c(0.5, 1, 3), nrow(d), TRUE) else 1
  d$x <- round(rnorm(nrow(d), d$a), 1)
  d$arm <- ifelse(d$a %% 2 == 0, "new", "usual")
  d$y <- round(d$y + d$x + rnorm(nrow(d)) / sqrt(d$w), 2)
  d
}

crossed <- function(sds, targets, raters, most) {
  d <- expand.grid(a = seq_len(targets), b = seq_len(raters))
  d$y <- rnorm(targets, 0, sds[1])[d$a] + rnorm(raters, 0, sds[2])[d$b] + rnorm(nrow(d), 0, sds[3])
  d <- d[rep(seq_len(nrow(d)), sample(c(0, 1, 1, most), nrow(d), TRUE)), ]
  d$y <- round(d$y + rnorm(nrow(d)), 2)
  d$w <- 1
  d
}

fit <- function(d, formula, reml = TRUE, profile = FALSE) {
  model <- lmer(formula, d, REML = reml, weights = w, control = tight)
  variances <- as.data.frame(VarCorr(model))
  list(
    rows = as.list(d), reml = reml, loglik = as.numeric(logLik(model)),
    variances = as.list(setNames(variances$vcov, variances$grp)),
    coefficients = unname(coef(summary(model))[, c(1, 2, 3, 5), drop = FALSE]),
    predicted = unname(predict(model)),
    sd_bounds = if (profile) unname(confint(model, "theta_", quiet = TRUE))
  )
}

results <- list(
  two_levels = fit(nested(c(2, 1), 5), y ~ x + arm + (1 | a) + (1 | b)),
  two_levels_ml = fit(nested(c(2, 1), 5), y ~ x + arm + (1 | a) + (1 | b), FALSE, TRUE),
  three_levels_weighted = fit(nested(c(3, 1, 2), 3, TRUE), y ~ x + arm + (1 | a) + (1 | b) + (1 | c)),
  very_unequal = fit(nested(c(300, 0.05), 15), y ~ x + arm + (1 | a) + (1 | b)),
  zero = fit(nested(c(0, 0), 4), y ~ x + arm + (1 | a) + (1 | b), FALSE),
  crossed = fit(crossed(c(2, 1, 0), 12, 4, 1), y ~ (1 | a) + (1 | b)),
  crossed_many_raters = fit(crossed(c(2, 0, 0), 4, 12, 1), y ~ (1 | a) + (1 | b)),
  crossed_repeated = fit(crossed(c(30, 1, 0.7), 8, 3, 3), y ~ (1 | a) + (1 | b) + (1 | a:b))
)
write_json(results, "mixed_models.json", digits = 12, auto_unbox = TRUE, null = "null")
