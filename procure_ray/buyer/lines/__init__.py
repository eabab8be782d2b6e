"""Plants that share their lines among items: the buyer also chooses when each order starts.

A solution then holds an order (`supplier.orders`) for each offer, and there is a coupling
constraint for each plant and period: its bookings are at most its lines. It is the time-indexed
formulation of parallel machine scheduling, inside the Dantzig-Wolfe master of `branch_and_price`.

| module | job |
|---|---|
| `timetable` | the periods that can be booked, and the starts that share a price curve |
| `booking` | starts for quantities that have none |
| `menus` | each quantity's best start under the periods' prices, for an item's knapsack |
| `plan`, `rebooking`, `resequencing` | a solution under local search, and its two kinds of move |
"""
