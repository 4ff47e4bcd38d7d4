"""The `dual` method: searches in the one multiplier that all sensors share."""
