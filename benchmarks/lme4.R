# Fit the designs that benchmarks/lme4.py wrote to a folder: Rscript lme4.R FOLDER
suppressMessages(library(lme4))
folder <- commandArgs(TRUE)[1]
jobs <- read.csv(file.path(folder, "jobs.csv"))
rows <- lapply(seq_len(nrow(jobs)), function(i) {
  data <- read.csv(file.path(folder, paste0(jobs$name[i], ".csv")))
  for (name in intersect(c("a", "b", "c"), names(data))) data[[name]] <- factor(data[[name]])
  seconds <- Inf
  for (again in seq_len(jobs$repeats[i])) {
    took <- system.time(gcFirst = FALSE, model <- suppressWarnings(suppressMessages(
      lmer(as.formula(jobs$formula[i]), data, REML = jobs$reml[i] == 1, weights = w)
    )))
    seconds <- min(seconds, took[["elapsed"]])
  }
  data.frame(name = jobs$name[i], loglik = sprintf("%.12f", logLik(model)), seconds = seconds)
})
write.csv(do.call(rbind, rows), file.path(folder, "fits.csv"), row.names = FALSE)
