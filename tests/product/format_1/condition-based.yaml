components:
  gearbox:
    condition_based:
      down_while_inspected: true
      failure_repair: exponential(mean=120)
      stages:
        - wear: weibull(shape=1.2, scale=4000)
          random_failure: exponential(mean=60000)
        - wear: weibull(shape=3, scale=900)
          interval: 250
          inspection: exponential(mean=2)
          actions:
            - {probability: 0.5, to: 1, duration: exponential(mean=20)}
