# Fit the designs that benchmarks/glmer.py wrote to a folder: Rscript glmer.R FOLDER
suppressMessages(library(lme4))
folder <- commandArgs(TRUE)[1]
jobs <- read.csv(file.path(folder, "jobs.csv"))
rows <- lapply(seq_len(nrow(jobs)), function(i) {
  data <- read.csv(file.path(folder, paste0(jobs$name[i], ".csv")))
  seconds <- Inf
  for (again in seq_len(jobs$repeats[i])) {
    took <- system.time(gcFirst = FALSE, model <- try(silent = TRUE, suppressWarnings(
      suppressMessages(glmer(as.formula(jobs$formula[i]), data, binomial, nAGQ = jobs$points[i]))
    )))
    seconds <- min(seconds, took[["elapsed"]])
  }
  failed <- inherits(model, "try-error")
  estimates <- if (failed) NA else paste(c(fixef(model), getME(model, "theta")), collapse = " ")
  data.frame(name = jobs$name[i], estimates = estimates, seconds = seconds)
})
write.csv(do.call(rbind, rows), file.path(folder, "fits.csv"), row.names = FALSE)
