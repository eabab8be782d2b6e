"""The cheapest solution under rules, fixed costs and rebates, by branch and price.

The Dantzig-Wolfe master problem has a column for each split p of each item i, and auxiliary
variables y: indicators that a supplier wins or reaches a tier, and rebates forgone.

    minimise    Σ cost[p]·λ[p] + Σ cost[k]·y[k]
    subject to  low ≤ A·λ + B·y ≤ high            the coupling constraints
                Σ λ[p] = 1 over the splits of i    a convexity constraint for each item

Pricing is each item's knapsack, with the coupling constraints' Lagrange multipliers in its costs.
Every node is bounded by that Lagrangian relaxation, which is valid for any multipliers, and so
does not depend on how exactly HiGHS has solved the master.

For an outline of column generation, with references, see
https://docs.rs/scirs2-optimize/latest/scirs2_optimize/integer/column_generation/index.html

| module | job |
|---|---|
| `decomposition` | independent components, and the state of the whole search |
| `component`, `coupling` | one component's data, and its coupling constraints |
| `booked` | the same where offers book plants' lines |
| `booked_root`, `booked_annealing` | its root's relaxation, and awards from those prices |
| `rule_rows`, `extent` | rules as such constraints, and how large their sums can be |
| `master`, `pricing` | column generation |
| `search` | a component's branch-and-bound tree, and the work on it |
| `branching`, `heuristics` | the choice of variable, and primal heuristics |
| `compact` | the same problem as one integer program over segments, for HiGHS |
"""
