  if (J > 0) {
    // effect ~ normal(0, spread), and that is half-normal.
    target += -0.5 * dot_self(spread / spread_scale);
    target += -0.5 * dot_self(effect ./ spread[set_of]);
    for (g in 1:G) {
      eta += effect[level[g]];
    }
  }
