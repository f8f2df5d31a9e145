# The same pump, from its three stages of wear and their inspections
# It generates the 13 states of pump.yaml. R3to2 is the repair that leads from stage 3 to stage 2.
name: Centrifugal pump, from rules
time_unit: h
parameters:
  # The time until an inspection, in each stage of wear.
  T1: 240
  T2: 168
  T3: 96
  # The chance that an inspection leads to each repair. The rest is no action.
  minimal1: 0.1
  minimal2: 0.2
  major2: 0.1
  minimal3: 0.1
  imperfect3: 0.2
  major3: 0.3
components:
  pump:
    condition_based:
      failure_repair: lognormal(mu=1.95, sigma=0.56)
      stages:
        - wear: weibull(shape=1.1, scale=15000)
          random_failure: exponential(mean=30000)
          interval: T1
          inspection: exponential(mean=1)
          actions:
            - probability: minimal1
              to: 1
              duration: lognormal(mu=1.4, sigma=0.41)
        - wear: weibull(shape=1.5, scale=11000)
          random_failure: exponential(mean=25000)
          interval: T2
          inspection: exponential(mean=2)
          actions:
            - probability: minimal2
              to: 2
              duration: lognormal(mu=1.79, sigma=0.53)
            - probability: major2
              to: 1
              duration: lognormal(mu=2.08, sigma=0.59)
        # The last stage has no wear, so the pump never wears out.
        - random_failure: exponential(mean=20000)
          interval: T3
          inspection: exponential(mean=3)
          actions:
            - probability: minimal3
              to: 3
              duration: lognormal(mu=2.29, sigma=0.62)
            - probability: imperfect3
              to: 2
              duration: lognormal(mu=2.30, sigma=0.64)
            - probability: major3
              to: 1
              duration: lognormal(mu=2.48, sigma=0.69)
