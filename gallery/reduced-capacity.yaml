# Eight units in series, one of which can run at reduced capacity
# Zaidi (2024), "Solution techniques for time dependent availability in complex and repairable system: a comparative
# study". The paper has no numbers, so the rates and the 60% capacity are made up.
name: Eight units in series, one able to run at reduced capacity
parameters:  # α: failure rates, β: repair rates
  α1: 0.002
  β1: 0.05
  α2: 0.003
  β2: 0.04
  α3: 0.001
  β3: 0.08
  α4: 0.005
  β4: 0.03
  α5: 0.004
  β5: 0.1
  α6: 0.0015
  β6: 0.02
  α7: 0.0025
  β7: 0.06
  α8: 0.0005
  β8: 0.025
components:
  S1:
    wear:
      O -> F: exponential(rate=α1)
    repair:
      F -> O: exponential(rate=β1)
  S2:
    wear:
      O -> F: exponential(rate=α2)
    repair:
      F -> O: exponential(rate=β2)
  S3:
    wear:
      O -> F: exponential(rate=α3)
    repair:
      F -> O: exponential(rate=β3)
  Q:
    wear:
      O -> F: exponential(rate=α5)
    repair:
      F -> O: exponential(rate=β5)
  R:
    wear:
      O -> F: exponential(rate=α6)
    repair:
      F -> O: exponential(rate=β6)
  U:
    wear:
      O -> F: exponential(rate=α7)
    repair:
      F -> O: exponential(rate=β7)
  V:
    wear:
      O -> F: exponential(rate=α8)
    repair:
      F -> O: exponential(rate=β8)
  W:  # degrades (D) but never stops the system
    down: []
    wear:
      O -> D: exponential(rate=α4)
    repair:
      D -> O:
        after: exponential(rate=β4)
        when: up  # its repair waits while another unit is failed
structure: series(Q, R, S1, S2, S3, U, V, W)
policies:
  - halt_when_down  # nothing wears during an outage
rewards:
  output: up * (1 - 0.4 * W.D)  # the share of full capacity
