# The Rayleigh trains, built from their seven units
# It has the states and the availability of trains-rayleigh.yaml.
name: The two trains unit by unit, Rayleigh times
clocks: restart
components:
  a:
    count: 3
    down: [F, PM]
    wear:
      O -> F: rayleigh(scale=1/sqrt(0.01))
      O -> PM: rayleigh(scale=1/sqrt(0.02))
    repair:
      F -> O: rayleigh(scale=1/sqrt(0.025))
      PM -> O: rayleigh(scale=1/sqrt(0.026))
  b:
    count: 4
    down: [F, PM]
    wear:
      O -> F: rayleigh(scale=1/sqrt(0.015))
      O -> PM: rayleigh(scale=1/sqrt(0.018))
    repair:
      F -> O: rayleigh(scale=1/sqrt(0.03))
      PM -> O: rayleigh(scale=1/sqrt(0.034))
# A unit under maintenance stops its train, but only a failure in each train counts as down.
up: not (a.F and b.F)
policies:  # while one unit is out, the rest of its train does not wear
  - halt_when_down:
      block: series(a)
  - halt_when_down:
      block: series(b)
