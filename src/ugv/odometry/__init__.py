"""The odometry node and its estimators: dead reckoning, slip, covariance and sensor checks."""
