initial: new
down: [failed, changed]
transitions:
  new -> worn: exponential(mean=60)
  worn -> failed: exponential(mean=40)
  new, worn -> changed: deterministic(80)
  failed -> new: exponential(mean=6)
  changed -> new: exponential(mean=1)
