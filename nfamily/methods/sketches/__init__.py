"""F-RRS: reverse-reachable sketches, kept equal to those of a from-scratch run, and the greedy seeds on them."""
