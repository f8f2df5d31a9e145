# Two trains in parallel with preventive maintenance, at constant rates
# El-Damcese, Salem and Temraz (2013), "Semi-Markov Model of a Series-Parallel System Subject to Preventive
# Maintenance", case (ii).
name: Two trains with preventive maintenance, constant rates
parameters:
  n1: 3  # units in series in train A
  n2: 4  # and in train B
  pm: 1  # 0 switches preventive maintenance off
components:
  # As in the paper, a train under maintenance (PM) counts as working, and both can be repaired at once.
  A:
    wear:
      O -> F: exponential(rate=n1 * 0.001)
      O -> PM: exponential(rate=pm * n1 * 0.003)
    repair:
      F -> O: exponential(rate=0.008)
      PM -> O: exponential(rate=0.005)
  B:
    wear:
      O -> F: exponential(rate=n2 * 0.002)
      O -> PM: exponential(rate=pm * n2 * 0.004)
    repair:
      F -> O: exponential(rate=0.009)
      PM -> O: exponential(rate=0.006)
structure: parallel(A, B)
