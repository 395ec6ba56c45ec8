# Refits in R the models of this report, from the data in the folder model_data.
# Run it with `Rscript refit.R`. It needs lme4, lmerTest, pbkrtest, emmeans and glmmTMB.
# Each model's tests of terms are printed, and kept in the list `tests`.

script <- sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE))
folder <- if (length(script)) dirname(gsub("~+~", " ", script[1], fixed = TRUE)) else "."
emmeans::emm_options(lmerTest.limit = Inf, pbkrtest.limit = Inf)
tests <- list()

read_data <- function(name) read.csv(file.path(folder, "model_data", name))
as_levels <- function(codes, labels) factor(codes, levels = seq_along(labels), labels = labels)
heading <- function(text) cat("\n==== ", text, " ====\n", sep = "")

sum_coded <- function(formula, data) {
  frame <- model.frame(formula, data)
  model.matrix(formula, frame, contrasts.arg = lapply(Filter(is.factor, frame), function(f) "contr.sum"))
}

# Type III likelihood-ratio tests: each term's sum-coded columns are dropped in turn.
likelihood_ratios <- function(model, fixed, data) {
  x <- sum_coded(fixed, data)
  terms <- attr(terms(fixed), "term.labels")
  rows <- lapply(seq_along(terms), function(index) {
    data$kept_ <- x[, attr(x, "assign") != index, drop = FALSE]
    change <- as.formula(paste(". ~ . -", paste(terms, collapse = " - "), "- 1 + kept_"))
    call <- getCall(model)
    call$formula <- update(formula(model), change)
    call$data <- quote(data)
    statistic <- 2 * as.numeric(logLik(model) - logLik(eval(call)))
    df <- sum(attr(x, "assign") == index)
    data.frame(term = terms[index], statistic, num_df = df, p = pchisq(statistic, df, lower.tail = FALSE))
  })
  do.call(rbind, rows)
}

# Type III (repeated-measures) ANOVA of y, with one row for each animal and condition, sorted in that order.
# Epsilon is Huynh and Feldt's, from the residuals under the null hypothesis.
per_animal_tests <- function(fixed, data, n_animals) {
  x <- sum_coded(fixed, data)
  weights <- solve(crossprod(x), t(x))
  by_animal <- function(values) matrix(values, ncol = nrow(data) / n_animals, byrow = TRUE)
  residuals <- by_animal(data$y - x %*% weights %*% data$y)
  df <- n_animals - ncol(x) / ncol(residuals)
  terms <- attr(terms(fixed), "term.labels")
  rows <- lapply(seq_along(terms), function(index) {
    tested <- qr.Q(qr(t(weights[attr(x, "assign") == index, , drop = FALSE])))
    effect <- by_animal(tested %*% crossprod(tested, data$y))
    conditions <- eigen(crossprod(by_animal(tested)), symmetric = TRUE)
    axes <- conditions$vectors[, conditions$values > 1e-8, drop = FALSE]
    width <- ncol(axes)
    statistic <- sum(effect^2) / ncol(tested) / (sum((residuals %*% axes)^2) / (width * df))
    scatter <- crossprod((residuals + effect) %*% axes)
    spread <- sum(diag(scatter))^2 / sum(scatter^2)
    null_df <- df + ncol(tested) / width
    epsilon <- min(max(((null_df + 1) * spread - 2) / (width * max(null_df - spread, 1e-12)), 1 / width), 1)
    f_test(terms[index], statistic, ncol(tested), width * df, epsilon)
  })
  do.call(rbind, rows)
}

f_test <- function(term, statistic, num_df, den_df, epsilon = 1) {
  p <- pf(statistic, num_df * epsilon, den_df * epsilon, lower.tail = FALSE)
  data.frame(term, statistic, num_df = num_df * epsilon, den_df = den_df * epsilon, p)
}

mixed_tests <- function(model, ddf, epsilon = 1) {
  found <- anova(model, type = 3, ddf = ddf)
  f_test(rownames(found), found[["F value"]], found$NumDF, found$DenDF, epsilon)
}

linear_tests <- function(model, fixed, data) {
  x <- sum_coded(fixed, data)
  terms <- attr(terms(fixed), "term.labels")
  rows <- lapply(seq_along(terms), function(index) {
    dropped <- attr(x, "assign") == index
    worse <- lm.fit(x[, !dropped, drop = FALSE], model.matrix(model) %*% coef(model) + resid(model))
    statistic <- (sum(worse$residuals^2) - deviance(model)) / sum(dropped) / sigma(model)^2
    f_test(terms[index], statistic, sum(dropped), df.residual(model))
  })
  do.call(rbind, rows)
}
