# mice's pooled results on completed.csv, for tests/analysis. In this folder: Rscript pool.R
suppressMessages(library(mice))
long <- read.csv("completed.csv", stringsAsFactors = TRUE, na.strings = "")
frames <- split(long, long$.imp)[-1]
each <- function(fit) as.mira(lapply(frames, fit))
tight <- glm.control(epsilon = 1e-14, maxit = 100)

table <- function(fits, ...) {
  pooled <- pool(fits, ...)
  tests <- summary(pooled, conf.int = TRUE)
  data.frame(
    term = tests$term, estimate = tests$estimate, std_error = tests$std.error, df = tests$df, p_value = tests$p.value,
    conf_low = tests[["2.5 %"]], conf_high = tests[["97.5 %"]], riv = pooled$pooled$riv, fmi = pooled$pooled$fmi
  )
}

# pool() cannot take a sandwich covariance, so each term goes through pool.scalar(). Its df are n - k.
by_term <- function(fits, covariance, df) {
  do.call(rbind, lapply(names(coef(fits[[1]])), function(term) {
    q <- sapply(fits, function(f) coef(f)[[term]])
    p <- pool.scalar(q, sapply(fits, function(f) covariance(f)[term, term]), n = df + 1, k = 1)
    data.frame(term = term, estimate = p$qbar, std_error = sqrt(p$t), df = p$df, riv = p$r, fmi = p$fmi)
  }))
}

ols <- each(function(d) lm(y ~ x + z + g, d))
logit <- each(function(d) glm(b ~ x + z + g, binomial, d, control = tight))
tables <- list(
  ols = table(ols), logit = table(logit),
  robust = by_term(ols$analyses, function(f) sandwich::vcovHC(f, "HC1"), 145),
  clustered = by_term(ols$analyses, function(f) sandwich::vcovCL(f, frames[[1]]$cluster), 24)
)
jsonlite::write_json(list(
  mice = as.character(packageVersion("mice")), tables = tables, rsquared = pool.r.squared(ols)[1, "est"]
), "pool.json", auto_unbox = TRUE, digits = NA)
