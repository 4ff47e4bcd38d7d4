"""`dual` for a menu: a linear program over lotteries of slopes, and then a local polish."""
