# A cold standby pair with three stages of deterioration
# Yusuf, Gatawa and Suleiman (2018), "Availability analysis of a consecutive three stages deteriorating standby
# system considering maintenance and replacement".
name: Cold standby pair with three stages of deterioration
parameters:
  λ1: 0.1  # to minor deterioration
  λ2: 0.5  # to medium
  λ3: 0.9  # to major
  λ4: 0.2  # to failure
  α1: 0.3  # minor maintenance; 0 switches it off
  α2: 0.3  # major maintenance; 0 switches it off
  α3: 0.04  # replacement of the pair
components:
  unit:
    count: 2
    wear:
      O -> minor: exponential(rate=λ1)
      minor -> medium: exponential(rate=λ2)
      medium -> major: exponential(rate=λ3)
      major -> F: exponential(rate=λ4)
    repair:  # the unit works on meanwhile
      minor -> O: exponential(rate=α1)
      medium -> O: exponential(rate=α2)
structure: standby(unit)  # one runs, and the spare does not wear
policies:
  - replace_when_down:  # a failed unit waits until both have failed
      after: exponential(rate=α3)
