# The pump with wear-out and costs, so that its inspection intervals have an optimum
# The wear-out law and the costs are made up. All else is as in pump.yaml.
name: Centrifugal pump with wear-out and costs
time_unit: h
parameters:
  # The time until an inspection, in each stage of wear.
  T1: 240
  T2: 168
  T3: 96
  # Costs per hour.
  inspecting: 500
  repairing: 1000
  broken: 5000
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
            - probability: 0.1
              to: 1
              duration: lognormal(mu=1.4, sigma=0.41)
        - wear: weibull(shape=1.5, scale=11000)
          random_failure: exponential(mean=25000)
          interval: T2
          inspection: exponential(mean=2)
          actions:
            - probability: 0.2
              to: 2
              duration: lognormal(mu=1.79, sigma=0.53)
            - probability: 0.1
              to: 1
              duration: lognormal(mu=2.08, sigma=0.59)
        - wear: weibull(shape=2, scale=2000)  # wear-out: from the last stage, wear leads to failure
          random_failure: exponential(mean=20000)
          interval: T3
          inspection: exponential(mean=3)
          actions:
            - probability: 0.1
              to: 3
              duration: lognormal(mu=2.29, sigma=0.62)
            - probability: 0.2
              to: 2
              duration: lognormal(mu=2.30, sigma=0.64)
            - probability: 0.3
              to: 1
              duration: lognormal(mu=2.48, sigma=0.69)
rewards:
  cost: inspecting * (pump.X1 + pump.X2 + pump.X3) + repairing * (down - pump.F) + broken * pump.F
