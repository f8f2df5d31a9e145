# The compressor, where opportunistic maintenance lengthens the outage
# The stages are those of compressor.yaml, but they keep their ages. The extra time is made up.
name: Two-stage air compressor, with extra time for opportunistic maintenance
time_unit: h
parameters:
  mttr: 600  # mean time to repair a stage
  extra: 200  # what it adds to restore the degraded stages too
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
  - opportunistic:
      restore: D -> O
      after: exponential(mean=mttr + extra)  # the law of a repair that has something to restore
