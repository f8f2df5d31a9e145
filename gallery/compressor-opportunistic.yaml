# The compressor, where each repair also restores the degraded stages
# Kumar, Kumar, Singh and Soni (2021), "Degrading systems availability analysis: analytical semi-Markov approach".
name: Two-stage air compressor with opportunistic maintenance
time_unit: h
# As in the paper, every wear clock restarts whenever any stage changes state. With "keep" the stages keep their ages.
clocks: restart
parameters:
  mttr: 600  # mean time to repair a stage
components:
  # Each stage is operative (O), degraded (D) or failed (F). It works in O and in D.
  LPC:  # low-pressure compressor
    wear:
      O -> D: weibull(shape=2.5, scale=16000)
      D -> F: weibull(shape=2.5, scale=6776)
    repair:
      F -> O: exponential(mean=mttr)
  IC:  # intercooler
    wear:
      O -> D: weibull(shape=1.2, scale=6000)
      D -> F: weibull(shape=1.2, scale=4000)
    repair:
      F -> O: exponential(mean=mttr)
  HPC:  # high-pressure compressor
    wear:
      O -> D: weibull(shape=3.78, scale=10000)
      D -> F: weibull(shape=3.78, scale=4892)
    repair:
      F -> O: exponential(mean=mttr)
structure: series(LPC, IC, HPC)
policies:
  - halt_when_down  # nothing wears during a repair
  - opportunistic:  # a repair also restores the other stages, at no cost in time
      restore: D -> O
