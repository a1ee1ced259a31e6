# Makes group_models.json: Rscript group_models.R. The rows are simulated here, and stored with the fits.
suppressMessages({library(lmerTest); library(emmeans); library(jsonlite)})
set.seed(2027)
tight <- lmerControl(optimizer = "bobyqa", optCtrl = list(rhoend = 1e-12))

rows <- function(cells, most) {
  cells$y <- rnorm(max(cells$c), 0, 1.2)[cells$c] + rnorm(nrow(cells), 0, 0.8) + as.integer(factor(cells$g)) / 2
  d <- cells[rep(seq_len(nrow(cells)), sample(most, nrow(cells), TRUE)), ]
  d$x <- round(rnorm(nrow(d), as.integer(factor(d$g))), 1)
  d$z <- round(runif(nrow(d)), 2)
  d$f <- sample(c("p", "q", "r"), nrow(d), TRUE)
  d$w <- sample(c(0.5, 1, 3), nrow(d), TRUE)
  d$y <- round(d$y + d$x + (d$f == "q") + rnorm(nrow(d)), 2)
  d
}
within <- rows(data.frame(c = 1:14, g = rep(c("a", "b", "c", "d"), c(3, 4, 2, 5))), 1:7)
crossing <- expand.grid(c = 1:9, g = c("a", "b", "c"), stringsAsFactors = FALSE)[-c(2, 13, 14, 27), ]
spanning <- rows(crossing, 1:4)
repeated <- rows(crossing, c(1, 1))

describe <- function(model, d, weights) {
  # The covariates stand at their weighted means, and the factor in its weighted shares.
  at <- list(x = weighted.mean(d$x, weights), z = weighted.mean(d$z, weights))
  shares <- if ("f" %in% all.vars(formula(model))) tapply(weights, d$f, sum) else "equal"
  means <- suppressMessages(emmeans(model, "g", at = at, weights = shares, lmer.df = "satterthwaite"))
  trend <- list(trend = seq_along(unique(d$g)) - (length(unique(d$g)) + 1) / 2)
  list(
    means = as.data.frame(means)[c("emmean", "SE", "df")],
    pairs = as.data.frame(summary(contrast(means, "revpairwise"), infer = TRUE))[-1],
    dunnett = summary(contrast(means, "trt.vs.ctrl"), adjust = "mvt")$p.value,
    trend = as.data.frame(contrast(means, trend))[-1],
    slope = unname(coef(summary(model))["x", 1:2])
  )
}

ancova <- function(d, weights) {
  model <- lm(y ~ x + f + z + g, d, weights = weights)
  test <- anova(model)["g", ]
  slopes <- anova(model, lm(y ~ x + f + z + g + g:x + g:z, d, weights = weights))[2, ]
  c(list(rows = d, test = c(test$`F value`, test$Df, df.residual(model)),
         slopes = c(slopes$F, slopes$Df, slopes$Res.Df),
         shapiro = unname(shapiro.test(resid(model))$statistic)), describe(model, d, weights))
}

mixed <- function(d, formula, weights = rep(1, nrow(d))) {
  d$weights <- weights
  model <- lmer(formula, d, control = tight, weights = weights)
  test <- anova(model)["g", ]
  variances <- as.data.frame(VarCorr(model))$vcov
  c(list(rows = d, test = c(test$`F value`, test$NumDF, test$DenDF),
         icc = 1 - tail(variances, 1) / sum(variances)), describe(model, d, weights))
}

write_json(list(
  ancova = ancova(within, rep(1, nrow(within))),
  ancova_weighted = ancova(within, within$w),
  within = mixed(within, y ~ x + f + g + (1 | c)),
  within_weighted = mixed(within, y ~ x + f + g + (1 | c), within$w),
  spanning = mixed(spanning, y ~ x + f + g + (1 | c) + (1 | c:g)),
  repeated = mixed(repeated, y ~ x + g + (1 | c))
), "group_models.json", dataframe = "columns", digits = 10, auto_unbox = TRUE)
