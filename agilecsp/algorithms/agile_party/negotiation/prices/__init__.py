"""The method of prices: the parties answer prices on the shared limits with their cheapest plans.

This is column generation. Here a *round* is one exchange of prices and answers.

- In `market`, the best mix of the plans heard so far sets the next prices, and each round of
  answers proves a lower bound.
- `dives` turn a mix, which is fractional, into one plan for each piece.
- `method` divides the effort between those two.
"""
