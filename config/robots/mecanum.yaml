# Four mecanum wheels, each on a maxon DC-max 16 S (6 V) under cascade speed control.
/**:
  ros__parameters:
    base:
      type: mecanum
      wheel_radius: 0.03
      track: 0.2
      wheelbase: 0.18
      length: 0.26
      width: 0.24
      ticks_per_rev: 4480
    motor:
      max_speed: 21.0
      time_constant: 0.02
    limits:
      max_speed: 0.35
      max_yaw_rate: 1.5
      max_accel: 1.0
    sensors:
      imu: true
      lidar: true
    # How the simulated robot differs from the description above. Only the plant reads this.
    plant:
      lidar: a1
      track_factor: 1.05
      motor_gain_right: 0.98
      delay: 0.04
      mass: 1.5
      motor_model: cascade
      dc:
        voltage: 6.0
        resistance: 4.1
        inductance: 0.00014
        torque_constant: 0.00719
        inertia: 1.12e-7
        no_load_current: 0.0148
        gear_ratio: 35.0
        gear_efficiency: 0.8
      cascade:
        current_bandwidth: 400.0
        speed_bandwidth: 60.0
        max_current: 0.6
