# R's pooled results on completed.csv, for tests/analysis. In this folder: Rscript pool.R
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

# The other families. Rubin's rules are applied to the estimates and covariance that each R package reports.
family_table <- function(fit, estimates = coef, covariance = vcov) {
  fits <- lapply(frames, fit)
  q <- sapply(fits, estimates)
  u <- sapply(fits, function(f) diag(as.matrix(covariance(f)))[seq_len(nrow(q))])
  pooled <- lapply(seq_len(nrow(q)), function(j) pool.scalar(q[j, ], u[j, ]))
  list(estimate = sapply(pooled, `[[`, "qbar"), std_error = sqrt(sapply(pooled, `[[`, "t")))
}
# statsmodels takes the observed information, where glm() takes the expected.
observed <- function(density, extra = function(f) NULL) function(f) {
  solve(optimHess(c(coef(f), extra(f)), function(b) -sum(density(f$y, model.matrix(f) %*% b[1:3], b[4])), control = list(ndeps = rep(1e-4, 3 + length(extra(f))))))
}
probit <- observed(function(y, index, none) dbinom(y, 1, pnorm(index), log = TRUE))
overdispersed <- observed(function(y, index, alpha) dnbinom(y, 1 / alpha, mu = exp(index), log = TRUE), function(f) 1 / f$theta)
precise <- list(reltol = 1e-14, maxit = 1000)
families <- list(
  wls = family_table(function(d) lm(y ~ x + z, d, weights = w)),
  probit = family_table(function(d) glm(b ~ x + z, binomial("probit"), d, control = tight), covariance = probit),
  poisson = family_table(function(d) glm(count ~ x + z + offset(log(w)), poisson, d, control = tight)),
  glm = family_table(function(d) glm(time ~ x + z, Gamma("log"), d, control = tight)),
  negativebinomial = family_table(function(d) MASS::glm.nb(count ~ x + z, d, control = glm.control(1e-12, 100)), function(f) c(coef(f), 1 / f$theta), overdispersed),
  mnlogit = family_table(function(d) nnet::multinom(g ~ x + z, d, trace = FALSE, reltol = 1e-15), function(f) c(t(coef(f)))),
  ordinal = family_table(function(d) MASS::polr(factor(grade) ~ x + z, d, Hess = TRUE, control = precise), function(f) c(coef(f), f$zeta)),
  quantreg = family_table(function(d) quantreg::rq(y ~ x + z, 0.3, d), covariance = function(f) summary(f, se = "ker", covariance = TRUE)$cov),
  mixedlm = family_table(function(d) lme4::lmer(y ~ x + z + (1 | cluster), d), lme4::fixef),
  slopes = family_table(function(d) lme4::lmer(y ~ x + z + (z | cluster), d), lme4::fixef),
  gee = family_table(function(d) geepack::geeglm(b ~ x + z, binomial, d, id = cluster, control = geepack::geese.control(epsilon = 1e-10))),
  phreg = family_table(function(d) survival::coxph(survival::Surv(time, event) ~ x + z, d, ties = "breslow")),
  clustered_cox = family_table(function(d) survival::coxph(survival::Surv(time, event) ~ x + z, d, ties = "breslow", cluster = cluster))
)

joint <- function(test) as.list(setNames(c(test)[1:5], c("statistic", "df_num", "df_denom", "pvalue", "riv")))
# mitml has no D3 for a glm, and mice's refits the intercept at the pooled slopes. This is Meng and Rubin's own, from
# R's deviances. With refit = TRUE it gives mice's figures.
glm_d3 <- function(larger, smaller, refit = FALSE) {
  at_pooled <- function(fits) sapply(fits, function(f) {
    index <- drop(model.matrix(f) %*% rowMeans(sapply(fits, coef)))
    glm(if (refit) f$y ~ 1 else f$y ~ 0, f$family, offset = index, control = tight)$deviance
  })
  own <- mean(sapply(smaller$analyses, deviance) - sapply(larger$analyses, deviance))
  pooled <- mean(at_pooled(smaller$analyses) - at_pooled(larger$analyses))
  k <- length(coef(larger$analyses[[1]])) - length(coef(smaller$analyses[[1]]))
  riv <- 6 / (4 * k) * (own - pooled)
  df <- 4 + (4 * k - 4) * (1 + (1 - 2 / (4 * k)) / riv)^2
  c(pooled / (k * (1 + riv)), k, df, pf(pooled / (k * (1 + riv)), k, df, lower.tail = FALSE), riv)
}
tests <- function(larger, smaller) list(
  D1 = joint(D1(larger, smaller)$result),
  D1_large = joint(mitml::testModels(larger$analyses, smaller$analyses, "D1")$test),
  D2 = joint(D2(larger, smaller)$result),
  D3 = joint(if (inherits(larger$analyses[[1]], "glm")) glm_d3(larger, smaller) else mitml::testModels(larger$analyses, smaller$analyses, "D3")$test)
)
null <- each(function(d) glm(b ~ x, binomial, d, control = tight))
comparisons <- list(
  ols = tests(ols, each(function(d) lm(y ~ x, d))),
  logit = tests(logit, null),
  poisson = tests(each(function(d) glm(count ~ x + z + g, poisson, d, control = tight)), each(function(d) glm(count ~ x, poisson, d, control = tight)))
)
stopifnot(all.equal(glm_d3(logit, null, refit = TRUE), c(D3(logit, null)$result), tolerance = 1e-5, check.attributes = FALSE))

jsonlite::write_json(list(
  mice = as.character(packageVersion("mice")), mitml = as.character(packageVersion("mitml")), tables = tables,
  rsquared = pool.r.squared(ols)[1, "est"], families = families, comparisons = comparisons
), "pool.json", auto_unbox = TRUE, digits = NA)
