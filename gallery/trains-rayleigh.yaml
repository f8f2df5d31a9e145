# The two trains with Rayleigh times
# El-Damcese, Salem and Temraz (2013), "Semi-Markov Model of a Series-Parallel System Subject to Preventive
# Maintenance", case (i).
name: Two trains with preventive maintenance, Rayleigh times
clocks: restart  # as in the paper, every clock restarts at every transition
parameters:
  n1: 3  # units in series in train A
  n2: 4  # and in train B
  pm: 1  # 0 switches preventive maintenance off
components:
  # As in the paper, a train under maintenance (PM) counts as working, and both can be repaired at once.
  # Its laws have the survival exp(-β t² / 2), so the scale is 1 / sqrt(β).
  A:
    wear:
      O -> F: first_of(n1, rayleigh(scale=1/sqrt(0.01)))
      O -> PM:
        after: first_of(n1, rayleigh(scale=1/sqrt(0.02)))
        when: pm
    repair:
      F -> O: rayleigh(scale=1/sqrt(0.025))
      PM -> O: rayleigh(scale=1/sqrt(0.026))
  B:
    wear:
      O -> F: first_of(n2, rayleigh(scale=1/sqrt(0.015)))
      O -> PM:
        after: first_of(n2, rayleigh(scale=1/sqrt(0.018)))
        when: pm
    repair:
      F -> O: rayleigh(scale=1/sqrt(0.03))
      PM -> O: rayleigh(scale=1/sqrt(0.034))
structure: parallel(A, B)
