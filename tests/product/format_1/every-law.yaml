clocks: restart
components:
  A:
    wear:
      O -> D: weibull(shape=2, scale=90)
      D -> F: [rayleigh(scale=50), "gamma(shape=1.5, scale=80)"]
    repair:
      F -> O: lognormal(mu=1, sigma=0.5)
  B:
    wear:
      O -> F: gamma(shape=2.5, rate=0.02)
    repair:
      F -> O: lognormal(mean=6, sd=2)
  C:
    wear:
      O -> F: erlang(stages=3, mean=200)
    repair:
      F -> O: uniform(low=1, high=9)
structure: k_of_n(2, A, B, C)
policies:
  - halt_when_down:
      block: series(A, B)
  - crews: {count: 1, queue: priority, members: [C, B, A]}
  - preventive:
      members: [B]
      after: deterministic(60)
      duration: deterministic(2)
      down: false
      rewards: {cost: 10}
