"""Large coupled tenders, by prices: a good award first, and a true bound beside it.

Put a price on every rule, and each item is its own knapsack again. What prices cannot settle is
which suppliers win at all, and which tiers they reach. That choice is searched for, and each one
tried is priced and made into an award. `engine.priced_stage` runs these parts in rounds.

| module | job |
|---|---|
| `network`, `formulation` | the tender as rows and switches |
| `splits` | the pool of each item's good splits |
| `relaxation` | prices and the bound, with every switch free |
| `settings`, `swarm` | the choice of winners and tiers |
| `assignment` | the prices and the likely cost of one such choice |
| `annealing`, `neighbourhoods` | from prices to an award, and from an award to a better one |
| `moves` | the list of heuristics |
"""
