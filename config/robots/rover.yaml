# A four-wheel skid-steer rover with encoders, a gyro and a lidar.
/**:
  ros__parameters:
    base:
      type: skid_steer
      wheel_radius: 0.05
      track: 0.26
      wheelbase: 0.18
      length: 0.32
      width: 0.30
      ticks_per_rev: 1440
      track_factor: 1.45
    motor:
      max_speed: 20.0
      deadband: 0.06
      time_constant: 0.1
    limits:
      max_speed: 0.5
      max_yaw_rate: 1.5
      max_accel: 1.0
    sensors:
      imu: true
      lidar: true
    # How the simulated robot differs from the description above. Only the plant reads this.
    plant:
      lidar: a1
      track_factor: 1.56
      radius_factor_left: 0.995
      radius_factor_right: 1.005
      icr_offset: 0.005
      cornering: 0.02
      motor_gain_left: 0.98
      motor_gain_right: 0.92
      deadband: 0.08
      time_constant: 0.12
      delay: 0.04
      gyro_bias: 0.003
