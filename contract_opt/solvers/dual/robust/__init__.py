"""`dual` where parameters are known only within ranges. See docs/theory/uncertainty.md.

Every search here chooses only the incentives. `solvers/insuring.py` then finds the true worst case, and adds
the least fixed pay at which every sensor takes part in it.

method          routes a game to one of the next two
slopes          quadratic contracts: adds worst cases until none is missing, around
  tailored        branch and bound over each sensor's slope, with
  balance         the multiplier and the slopes that just meet the goal in one region
bonuses         pay within a cap: takes designs from
  stand_in        an ordinary game for the noisiest sensors,
  polish          SLSQP over the terms of a few kinds of sensor, and
  posted_bonus    SLSQP over one offer's three terms, which also has the branch and bound for an offer;
  fitting         makes each of those three meet the real goal
"""
