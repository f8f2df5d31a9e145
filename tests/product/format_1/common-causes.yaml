fault_tree:
  top: no flow
  gates:
    no flow: and(A, B)
  basic_events: {A: 0.01, B: 0.01}
  common_causes:
    both: {members: [A, B], beta: 0.1}
