  if (uniform_prevalence) {
    target += logistic_lpdf(beta[1] | 0, 1);
  } else if (learn_scale) {
    vector[K] standard = prior_root * (beta - prior_mean);
    target += -0.5 * (square(standard[1]) + dot_self(standard[2:K] / slope_scale[1]));
    target += -0.5 * square(slope_scale[1]) - (K - B - 1) * log(slope_scale[1]);
  } else {
    target += -0.5 * dot_self(prior_root * (beta - prior_mean));
  }
