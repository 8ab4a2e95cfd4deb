// Logistic regression of a status that several imperfect tests measure, and none reveals:
//   P(results) = risk * P(results | case) + (1 - risk) * P(results | non-case).
// A test that was not run drops out of both. fp = 1 - Sp and fn = 1 - Se have an entry per test.
// The model block is the model. The sampler moves other coordinates, which change the geometry
// and not the posterior; each has a function here, and a term in log_jacobian.
functions {
  // Rows of right and wrong mark the tests that were so in one set of results.
  vector if_independent(matrix right, matrix wrong, vector error_rate) {
    return exp(right * log1m(error_rate) + wrong * log(error_rate));
  }

  // Given a person's standard normal u, a test errs with chance Phi(threshold + loading * u).
  // The threshold keeps error_rate as the mean over u, which the nodes and weights integrate.
  vector if_dependent(matrix right, matrix wrong, vector error_rate, real loading,
                      row_vector nodes, vector weights) {
    vector[rows(error_rate)] threshold = inv_Phi(error_rate) * sqrt(1 + square(loading));
    matrix[rows(error_rate), cols(nodes)] errs
      = Phi(rep_matrix(threshold, cols(nodes)) + rep_matrix(loading * nodes, rows(error_rate)));
    // Phi rounds to 0 and 1 at the far nodes, where 0 * log(0) must be 0.
    return exp(right * log((1 - errs) + 1e-100) + wrong * log(errs + 1e-100)) * weights;
  }

  // Each free rate takes a share of what the other leaves, so that Se + Sp > 1 for a bounded
  // test, and the labels "case" and "non-case" cannot switch.
  vector rate_beside(vector other_rate, vector share) {
    return (1 - other_rate) .* inv_logit(share);
  }

  real log_inv_logit_slope(vector share) {
    return sum(log_inv_logit(share)) + sum(log1m_inv_logit(share));
  }

#include shared/functions.stan

  // The density of error rates whose complements are Beta(shapes[, 1], shapes[, 2]).
  real error_rate_prior(vector rate, matrix shapes) {
    return dot_product(col(shapes, 1) - 1, log1m(rate)) + dot_product(col(shapes, 2) - 1, log(rate));
  }
}
data {
  int<lower=1> K;                       // terms
  int<lower=1> N;                       // covariate patterns
  matrix[N, K] X;

  int<lower=2> T;                       // tests
  int<lower=1> R;                       // distinct sets of results
  matrix[R, T] positive;                // 1 where a test that errs on its own was positive
  matrix[R, T] negative;

  int<lower=0, upper=T> D;              // tests that err together
  array[D] int<lower=1, upper=T> dependent;
  int<lower=1, upper=R> S;              // distinct sets of their results
  matrix[S, D] dependent_positive;
  matrix[S, D] dependent_negative;
  array[R] int<lower=1, upper=S> dependent_results;
  int<lower=1> Q;
  row_vector[Q] nodes;
  vector<lower=0>[Q] weights;

  int<lower=1> C;                       // cells: people alike in covariates and in results
  array[C] int<lower=1, upper=N> pattern;
  array[C] int<lower=1, upper=R> results;
  vector<lower=0>[C] people;

  // Each rate is known, or has Beta shapes.
  int<lower=0, upper=T> P;
  int<lower=0, upper=T> M;
  array[P] int<lower=1, upper=T> free_fp;
  array[M] int<lower=1, upper=T> free_fn;
  vector<lower=0, upper=1>[T] known_fp; // next to 0 where it is free
  vector<lower=0, upper=1>[T] known_fn;
  vector<lower=0, upper=1>[T] bounded;  // 1 where Se + Sp > 1 is imposed, and 0 where not
  matrix[P, 2] specificity_shapes;
  matrix[M, 2] sensitivity_shapes;

  // A loading, for non-cases and for cases, is 0 unless two dependent tests can err in them.
  int<lower=0, upper=2> L;
  array[L] int<lower=1, upper=2> free_loading;
  real<lower=0> max_loading;

  vector[K] prior_mean;
  matrix[K, K] prior_root;
  int<lower=0, upper=1> uniform_prevalence;
  int<lower=0, upper=1> learn_scale;    // multiply the slopes' prior SDs by a half-normal factor

  // A run of the cut posterior is given the mean risk, and reports only a rough intercept.
  int<lower=0, upper=1> pinned;
  real<lower=0, upper=1> prevalence;
  vector<lower=0>[pinned * N] people_share;

#include shared/levels_data.stan

  // The rest describes the sampler's coordinates alone.
  int<lower=1> Z;                       // K + P + M + L
  vector[Z] mode;
  matrix[Z, Z - pinned] whitener;
  real<lower=0> scale_guess;
  vector<lower=0, upper=1>[K] follows_scale; // 1 where the prior dominates a slope, 0 where data do
}
transformed data {
  int B = 0;                            // no terms are the wiggles of a smooth
}
parameters {
  vector[Z - pinned] z;
  vector<lower=0>[learn_scale] slope_scale;
  vector[G] spread_z;
  vector[J] level_z;
}
transformed parameters {
  vector[K] beta;
  vector[J] effect;
  vector[G] spread;
  vector[T] fp = known_fp;
  vector[T] fn = known_fn;
  vector[2] loading = rep_vector(0, 2);
  vector[Z - K] rate_logit;             // of the shares below
  real log_jacobian = 0;
  {
    vector[Z] theta = mode + whitener * z;
    beta = theta[1:K];
    if (Z > K) {
      rate_logit = segment(theta, K + 1, Z - K);
    }
    if (learn_scale) {
      vector[K] response = scale_response(follows_scale, scale_guess, slope_scale[1]);
      beta = follow_scale(beta, mode[1:K], response);
      log_jacobian += sum(log(response));
    }
    if (P > 0) {
      vector[P] share = segment(theta, K + 1, P);
      fp[free_fp] = rate_beside(bounded[free_fp] .* known_fn[free_fp], share);
      log_jacobian += log_inv_logit_slope(share);
    }
    if (M > 0) {
      vector[M] share = segment(theta, K + P + 1, M);
      vector[M] taken = bounded[free_fn] .* fp[free_fn];
      fn[free_fn] = rate_beside(taken, share);
      log_jacobian += sum(log1m(taken)) + log_inv_logit_slope(share);
    }
    if (L > 0) {
      vector[L] share = segment(theta, K + P + M + 1, L);
      loading[free_loading] = max_loading * inv_logit(share);
      log_jacobian += log_inv_logit_slope(share);
    }
    if (J > 0) {
      real signal = 1;
#include shared/levels.stan
    }
  }
}
model {
  vector[N] eta = X * beta;

  // Priors.
#include shared/coefficient_prior.stan
  if (P > 0) {
    target += error_rate_prior(fp[free_fp], specificity_shapes);
  }
  if (M > 0) {
    target += error_rate_prior(fn[free_fn], sensitivity_shapes);
  }
  target += -0.5 * dot_self(loading);
#include shared/levels_prior.stan
  target += log_jacobian;

#include shared/pin.stan

  // The chance of each set of results. A case's positives are right, and a non-case's are wrong.
  vector[R] if_case = if_independent(positive, negative, fn);
  vector[R] if_not = if_independent(negative, positive, fp);
  if (D > 0) {
    vector[S] shared_if_case = if_dependent(dependent_positive, dependent_negative, fn[dependent],
                                            loading[2], nodes, weights);
    vector[S] shared_if_not = if_dependent(dependent_negative, dependent_positive, fp[dependent],
                                           loading[1], nodes, weights);
    if_case = if_case .* shared_if_case[dependent_results];
    if_not = if_not .* shared_if_not[dependent_results];
  }

  // Test results. Counts are real, as fractional weights need.
  vector[N] risk = inv_logit(eta);
  vector[C] own_risk = risk[pattern];
  target += dot_product(people, log(own_risk .* if_case[results] + (1 - own_risk) .* if_not[results]));
}
