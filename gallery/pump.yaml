# A pump under condition-based maintenance, as a diagram drawn by hand
# Kumar, Jain and Gandhi (2018), "Availability analysis of mechanical systems with condition-based maintenance
# using semi-Markov and evaluation of optimal condition monitoring interval", with the inputs of its Table 1.
name: Centrifugal pump under condition-based maintenance
time_unit: h
parameters:  # the time until an inspection, in each stage of wear
  T1: 240
  T2: 168
  T3: 96
# Fr: failed. mi, im, ma: under minimal, imperfect or major repair. The pump runs while it is inspected (X).
down: [Fr, mi1, mi2, mi3, im3, ma2, ma3]
transitions:
  # In a stage D, wear races a random failure and the inspection.
  D1 -> D2: weibull(shape=1.1, scale=15000)
  D1 -> Fr: exponential(rate=1/30000)
  D1 -> X1: deterministic(T1)
  D2 -> D3: weibull(shape=1.5, scale=11000)
  D2 -> Fr: exponential(rate=1/25000)
  D2 -> X2: deterministic(T2)
  D3 -> Fr: exponential(rate=1/20000)
  D3 -> X3: deterministic(T3)
  # An inspection ends in no action or in a repair.
  X1 -> D1 (0.9) | mi1 (0.1): exponential(mean=1)
  X2 -> D2 (0.7) | mi2 (0.2) | ma2 (0.1): exponential(mean=2)
  X3 -> D3 (0.4) | mi3 (0.1) | im3 (0.2) | ma3 (0.3): exponential(mean=3)
  # Repairs. mu and sigma are those of the logarithm of the time.
  Fr -> D1: lognormal(mu=1.95, sigma=0.56)
  mi1 -> D1: lognormal(mu=1.4, sigma=0.41)
  mi2 -> D2: lognormal(mu=1.79, sigma=0.53)
  mi3 -> D3: lognormal(mu=2.29, sigma=0.62)
  im3 -> D2: lognormal(mu=2.30, sigma=0.64)
  ma2 -> D1: lognormal(mu=2.08, sigma=0.59)
  ma3 -> D1: lognormal(mu=2.48, sigma=0.69)
