# A safety function of two channels (1oo2), whose failures stay hidden until a proof test
name: One out of two channels, proof-tested
time_unit: h
parameters:
  lambda: 5e-6  # dangerous undetected failures of a channel, per hour
  beta: 0.02  # the share of them that strikes both channels
  T: 8760  # the time between proof tests
  mrt: 8  # mean time to repair a failure that a test has found
components:
  channel:
    count: 2
    down: [hidden, F]
    wear:
      O -> hidden: exponential(rate=lambda)
    repair:
      F -> O: exponential(mean=mrt)
structure: parallel(channel)
policies:
  - common_cause:
      members: [channel]
      rule: O -> hidden
      beta: beta
  - proof_test:
      members: [channel]
      every: T
      reveals: hidden -> F
