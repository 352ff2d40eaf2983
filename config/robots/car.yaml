# A car-like base, to compare with in `ugv sim`. Its base_link is on the rear axle.
/**:
  ros__parameters:
    base:
      type: car
      wheel_radius: 0.04
      track: 0.18
      wheelbase: 0.16
      length: 0.40
      width: 0.22
      ticks_per_rev: 1440
      max_steering: 0.7
      steering_lag: 0.08
    motor:
      max_speed: 22.0
    sensors:
      imu: true
      lidar: true
    # How the simulated robot differs from the description above. Only the plant reads this.
    plant:
      lidar: a1
      motor_gain_left: 0.95
      motor_gain_right: 0.93
      deadband: 0.04
      delay: 0.04
