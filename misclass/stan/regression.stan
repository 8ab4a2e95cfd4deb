// Logistic regression of a misclassified outcome, on counts per covariate pattern:
//   P(test +) = fp + (1 - fp - fn) * inv_logit(eta),  fp = 1 - Sp,  fn = 1 - Se.
// The model block is the model. The sampler moves other coordinates, which change the geometry
// and not the posterior; each has a function here, and a term in log_jacobian.
functions {
#include shared/functions.stan

  // As scale_response, for the wiggles of smooths, along axes of diagonal information.
  vector wiggle_response(vector follows, vector guess_over_wiggliness) {
    return inv_sqrt(1 + follows .* (square(guess_over_wiggliness) - 1));
  }

  // Data fix the sum of true and false positives, a curved ridge in (intercept, fp). So the
  // sampler moves the log of that sum and the logit of the false share; the Jacobian is 1.
  real true_part(real log_sum, real false_share) {
    return log_sum + log1m_inv_logit(false_share);
  }

  real false_part(real log_sum, real false_share) {
    return log_sum + log_inv_logit(false_share);
  }

  // Each free rate takes a share of what the other leaves, so that Se + Sp > 1.
  real rate_beside(real other_rate, real share) {
    return (1 - other_rate) * inv_logit(share);
  }

  // The coefficients follow -log(1 - fn), and the whitener only its tangent in the logit.
  real beyond_tangent(real share, real at_mode) {
    return (log1p_exp(share) - log1p_exp(at_mode)) / inv_logit(at_mode) - (share - at_mode);
  }

  real log_inv_logit_slope(real share) {
    return log_inv_logit(share) + log1m_inv_logit(share);
  }

  // The density of an error rate whose complement is Beta(shapes[1], shapes[2]).
  real error_rate_prior(real rate, vector shapes) {
    return (shapes[1] - 1) * log1m(rate) + (shapes[2] - 1) * log(rate);
  }

  // The density of an error rate's logit after several studies: a mixture of normals.
  real studies_prior(real x, row_vector height, row_vector centre, row_vector width) {
    return log_sum_exp(height - 0.5 * square((x - centre) ./ width));
  }
}
data {
  int<lower=1> K;                       // terms
  int<lower=1> N;                       // patterns
  matrix[N, K] X;

  // People who were not verified. The first patterns have positives, and the last negatives.
  int<lower=0, upper=N> N_positive;
  int<lower=0, upper=N> N_negative;
  vector<lower=0>[N_positive] positive;
  vector<lower=0>[N_negative] negative;

  int<lower=0, upper=N> V;              // patterns with verified people
  array[V] int<lower=1, upper=N> verified;
  vector<lower=0>[V] cases;
  vector<lower=0>[V] non_cases;

  // Each rate is known, or has Beta shapes that count the verified people too.
  int<lower=0, upper=1> free_fp;
  int<lower=0, upper=1> free_fn;
  real<lower=0, upper=1> known_fp;
  real<lower=0, upper=1> known_fn;
  vector<lower=0>[2] specificity_shapes;
  vector<lower=0>[2] sensitivity_shapes;

  // Or the rates vary between people. Each of R is known, or is inv_logit(Z * rate_logit).
  int<lower=0, upper=1> varying;
  int<lower=0> A;
  int<lower=0> R;
  matrix[R, A] Z;
  vector<lower=0, upper=1>[R] known_rate;
  vector<lower=0, upper=1>[R] is_free;
  vector<lower=0>[R] correct;           // Beta shapes, which count the verified people too
  vector<lower=0>[R] wrong;
  array[2, varying * N] int<lower=1, upper=R> rate_of; // each pattern's fp, then its fn
  matrix[A, A] rate_prior_root;

  // Rates from several studies: 1 is fp, 2 is fn, and the rest are those of rate_logit.
  int<lower=0> S;
  int<lower=1> M;
  array[S] int<lower=1, upper=A + 2> studied;
  matrix[S, M] mixture_height;
  matrix[S, M] mixture_mean;
  matrix<lower=0>[S, M] mixture_sd;

  vector[K] prior_mean;
  matrix[K, K] prior_root;
  int<lower=0, upper=1> uniform_prevalence;
  int<lower=0, upper=1> learn_scale;    // multiply the slopes' prior SDs by a half-normal factor

  // The last B terms are the wiggles of L smooths. prior_root is zero for them.
  int<lower=0> L;
  int<lower=0, upper=K> B;
  array[B] int<lower=1, upper=L> smooth_of;
  real<lower=0> wiggliness_scale;

  // A run of the cut posterior is given the mean risk, and reports only a rough intercept.
  int<lower=0, upper=1> pinned;
  real<lower=0, upper=1> prevalence;
  vector<lower=0>[pinned * N] people_share;

#include shared/levels_data.stan

  // The rest describes the sampler's coordinates alone.
  vector[K + free_fp + free_fn + A] mode;
  matrix[K + free_fp + free_fn + A, K + free_fp + free_fn + A - pinned] whitener;
  real ridge_offset;
  vector[free_fn * K] missed_shear;     // how the coefficients make up for missed cases
  vector<lower=0, upper=1>[free_fp * (K + free_fp + free_fn)] follows_signal; // 1 where data dominate
  real<lower=0> scale_guess;
  vector<lower=0, upper=1>[K] follows_scale; // 1 where the prior dominates a slope, 0 where data do
  vector<lower=0>[L] wiggliness_guess;
  matrix[B, B] wiggle_axes;
  vector<lower=0, upper=1>[B] follows_wiggliness;
  matrix[K + free_fp + free_fn + A, B] wiggle_shear; // how everything moves with the wiggles
}
parameters {
  vector[K + free_fp + free_fn + A - pinned] z;
  vector<lower=0>[learn_scale] slope_scale;
  vector[G] spread_z;
  vector[J] level_z;
  vector[L] log_wiggliness;
}
transformed parameters {
  vector[K] beta;
  vector[J] effect;
  vector[G] spread;
  real fp = known_fp;
  real fn = known_fn;
  vector[A] rate_logit;
  vector[L] wiggliness;
  real log_jacobian = 0;
  {
    // Effects show in proportion to the true share of the positives, and widen as it falls.
    real signal = 1;
    vector[rows(z)] widened = z;
    if (free_fp) {
      signal = inv_logit(-mode[K + 1] - whitener[K + 1] * z) / inv_logit(-mode[K + 1]);
      vector[rows(z)] response = scale_response(follows_signal, signal, 1);
      widened = z .* response;
      log_jacobian += sum(log(response));
    }
    vector[K + free_fp + free_fn + A] theta = mode + whitener * widened;
    if (B > 0) {
      wiggliness = exp(log_wiggliness);
      vector[B] wiggle = wiggle_axes * theta[K - B + 1:K];
      vector[B] at_mode = wiggle_axes * mode[K - B + 1:K];
      vector[L] ratio = wiggliness_guess ./ wiggliness;
      vector[B] response = wiggle_response(follows_wiggliness, ratio[smooth_of]);
      theta += wiggle_shear * (follow_scale(wiggle, at_mode, response) - wiggle);
      log_jacobian += sum(log_wiggliness) + sum(log(response));
    }
    beta = theta[1:K];
    if (learn_scale) {
      vector[K] response = scale_response(follows_scale, scale_guess, slope_scale[1]);
      beta = follow_scale(beta, mode[1:K], response);
      log_jacobian += sum(log(response));
    }
    if (free_fp) {
      real share = false_part(theta[1], theta[K + 1]);
      beta[1] = true_part(theta[1], theta[K + 1]) - ridge_offset;
      fp = rate_beside(known_fn, share);
      log_jacobian += log_inv_logit_slope(share);
    }
    if (free_fn) {
      real share = theta[K + free_fp + 1];
      fn = rate_beside(fp, share);
      log_jacobian += log1m(fp) + log_inv_logit_slope(share);
      beta += missed_shear * beyond_tangent(share, mode[K + free_fp + 1]);
    }
    if (A > 0) {
      rate_logit = theta[K + 1:K + A];
    }
    if (J > 0) {
#include shared/levels.stan
    }
  }
}
model {
  vector[N] eta = X * beta;

  // Priors.
#include shared/coefficient_prior.stan
  if (B > 0) {
    // wiggle ~ normal(0, wiggliness), and that is half-normal.
    vector[B] wiggle_sd = wiggliness[smooth_of];
    target += -0.5 * dot_self(wiggliness / wiggliness_scale);
    target += -0.5 * dot_self(beta[K - B + 1:K] ./ wiggle_sd) - sum(log(wiggle_sd));
  }
  if (free_fp) {
    target += error_rate_prior(fp, specificity_shapes);
  }
  if (free_fn) {
    target += error_rate_prior(fn, sensitivity_shapes);
  }
  for (s in 1:S) {
    real x;
    if (studied[s] > 2) {
      x = rate_logit[studied[s] - 2];
    } else if (studied[s] == 1) {
      x = logit(fp);
    } else {
      x = logit(fn);
    }
    target += studies_prior(x, mixture_height[s], mixture_mean[s], mixture_sd[s]);
  }
  target += log_jacobian;
#include shared/levels_prior.stan

#include shared/pin.stan

  // Test results. Counts are real, as fractional weights need, so the binomial is written out.
  if (varying) {
    vector[R] rate = known_rate;
    if (A > 0) {
      vector[R] x = Z * rate_logit;
      rate += is_free .* inv_logit(x);
      target += dot_product(wrong, x) - dot_product(correct + wrong, log1p_exp(x));
      target += -0.5 * dot_self(rate_prior_root * rate_logit);
    }
    vector[N] own_fp = rate[rate_of[1]];
    vector[N] own_fn = rate[rate_of[2]];
    vector[N] youden = 1 - own_fp - own_fn;
    if (N_positive > 0) {
      vector[N_positive] risk = inv_logit(head(eta, N_positive));
      target += dot_product(positive, log(head(own_fp, N_positive) + head(youden, N_positive) .* risk));
    }
    if (N_negative > 0) {
      vector[N_negative] spared = inv_logit(-tail(eta, N_negative));
      target += dot_product(negative, log(tail(own_fn, N_negative) + tail(youden, N_negative) .* spared));
    }
  } else {
    // Youden's index is taken outside the logarithms, which halves the work for each pattern.
    real youden = 1 - fp - fn;
    target += (sum(positive) + sum(negative)) * log(youden);
    if (N_positive > 0) {
      target += dot_product(positive, log(fp / youden + inv_logit(head(eta, N_positive))));
    }
    if (N_negative > 0 && (free_fn || known_fn > 1e-6)) {
      // Quicker than the next form, and exact while fn keeps it from 0.
      target += dot_product(negative, log((1 - fp) / youden - inv_logit(tail(eta, N_negative))));
    } else if (N_negative > 0) {
      target += dot_product(negative, log(fn / youden + inv_logit(-tail(eta, N_negative))));
    }
  }

  // True statuses.
  if (V > 0) {
    target += dot_product(cases, log(inv_logit(eta[verified])))
              + dot_product(non_cases, log(inv_logit(-eta[verified])));
  }
}
