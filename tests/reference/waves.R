# A trial with drop-out and holes, and nlme's fit of the mixed model for repeated measures. Run in this folder.
library(nlme)
set.seed(16)
n <- 120
trial <- expand.grid(week = 0:3, person = seq_len(n))
trial$arm <- trial$person %% 2
sigma <- (0.3 + 0.7 * 0.6^abs(outer(0:3, 0:3, "-"))) * outer(c(2, 2.5, 3, 4), c(2, 2.5, 3, 4))
y <- t(matrix(rnorm(4 * n), n) %*% chol(sigma)) + c(20, 22, 21, 25) + matrix(trial$arm, 4) * c(0, 3, 1, 6)
y <- round(y, 2)
left <- rep(FALSE, n)
for (wave in 2:4) {
  left <- left | (!is.na(y[wave - 1, ]) & runif(n) < plogis(-2 - 0.4 * (y[wave - 1, ] - 22)))
  y[wave, left | runif(n) < 0.08] <- NA
}
trial$y <- c(y)
write.csv(trial, "waves_data.csv", row.names = FALSE, na = "")

fit <- gls(y ~ 0 + factor(week) + factor(week):arm, trial, na.action = na.omit,
           correlation = corSymm(form = ~ I(week + 1) | person), weights = varIdent(form = ~ 1 | week))
effects <- data.frame(week = 0:3, effect = coef(fit)[5:8], std_error = sqrt(diag(vcov(fit)))[5:8])
write.csv(round(effects, 5), "waves.csv", row.names = FALSE)
