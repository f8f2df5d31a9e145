format: 1
name: Every key that an exponential model can have
time_unit: h
clocks: keep
parameters:
  lambda: 1/400
  μ: 0.125
  spares: 2
  covered: 1 - 0.2^2
components:
  main:
    states: [O, D, X, F, in repair]
    down: [F, in repair]
    initial: O
    capacity: {O: 60, D: 35, X: 35}
    wear:
      O -> D:
        - exponential(rate=lambda * (1 + spare.F))
        - {after: exponential(mean=900), name: shock}
      D -> X: first_of(2, exponential(mean=200))
    timers:
      X -> D (1 - covered) | F (covered): immediate
    repair:
      F -> in repair: exponential(rate=4 * μ)
      in repair -> O:
        after: exponential(rate=μ)
        when: valve.up or down
        set: {valve: [D -> O]}
        rewards: {cost: 400}
  spare:
    count: spares
    capacity: {O: 40}
    wear:
      O -> F: exponential(rate=2 * lambda)
    repair:
      F -> O: exponential(mean=12)
  valve:
    capacity: {O: 100, D: 50}
    wear:
      O -> D: exponential(mean=700)
      D -> F: exponential(mean=700)
    repair:
      F -> O: exponential(mean=3)
structure: series(parallel(valve), k_of_n(1, standby(main, spare, need=1, dormancy=0.1, start=0.9, switch_back=false)))
up: capacity >= min(35, floor(sqrt(2000))) and not valve.down
policies:
  - halt_when_down
  - crews: {count: 1, queue: fifo, members: [main, spare]}
  - opportunistic: {restore: D -> O, trigger: repair, members: [main, valve], after: exponential(mean=5)}
  - replace_when_down: {after: exponential(mean=30), members: [main, spare], rewards: {cost: 9000}}
  - common_cause: {members: [spare], rule: O -> F, beta: 0.1}
events:
  storm:
    after: exponential(mean=5000)
    when: up
    rewards: {storms: 1}
    outcomes:
      - {probability: 0.25, set: {valve: F}}
      - {probability: 0.75, set: {main: O -> D}}
rewards:
  cost: 100 * down + 3 * main["in repair"] + max(0, ceil(log(exp(spare.down / 2))))
