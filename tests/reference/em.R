# Amelia's estimates, for tests/test_mle.py and tests/test_freetrade.py. In this folder: Rscript em.R
suppressMessages(library(Amelia))
data(freetrade)

# Amelia reports its estimate standardised, with the columns sorted by their count of missing cells.
estimate <- function(table, ...) {
  fit <- amelia(table, m = 1, p2s = 0, boot.type = "none", tolerance = 1e-12, autopri = 0, ...)
  list(columns = names(table)[order(colSums(is.na(table)))], mean = fit$mu[, 1], cov = unname(fit$covMatrices[, , 1]))
}

set.seed(1)
simulated <- matrix(rnorm(1200), 200) %*% chol(0.6^abs(outer(1:6, 1:6, "-"))) %*% diag(c(1, 10, 0.1, 5, 1, 2)) + 3
for (j in 2:6) simulated[runif(200) < plogis(simulated[, 1] - 5.5 + 0.4 * j), j] <- NA
simulated <- setNames(as.data.frame(round(simulated, 5)), letters[1:6])
write.csv(simulated, "em_data.csv", row.names = FALSE, na = "")

imputations <- amelia(freetrade, m = 1000, ts = "year", cs = "country", p2s = 0)$imputations
fits <- lapply(imputations, function(d) coef(summary(lm(tariff ~ polity + pop + gdp.pc + year + country, d))))
regression <- lapply(c(polity = "polity", year = "year"), function(term) {
  q <- sapply(fits, function(f) f[term, 1])
  list(estimate = mean(q), std_error = sqrt(mean(sapply(fits, function(f) f[term, 2]^2)) + 1.001 * var(q)), between_sd = sd(q))
})

jsonlite::write_json(list(
  amelia = as.character(packageVersion("Amelia")),
  freetrade = estimate(freetrade[, -(1:2)]), simulated = estimate(simulated), regression = regression
), "em.json", auto_unbox = TRUE, digits = NA)
