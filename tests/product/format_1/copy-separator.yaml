components:
  LT-001:
    count: 2
    copy_separator: "#"
    wear: {O -> F: exponential(mean=900)}
    repair: {F -> O: exponential(mean=100)}
structure: parallel("LT-001#1", "LT-001#2")
