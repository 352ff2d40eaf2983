# After the Kiwi teaching robot (OpenDLV, Chalmers): four rangers, no lidar and no gyro.
# Its wheels, track and rangers are the published ones; the outline and motors are assumed.
/**:
  ros__parameters:
    base:
      type: differential
      wheel_radius: 0.04
      track: 0.24
      length: 0.36
      width: 0.26
      ticks_per_rev: 960
    motor:
      max_speed: 15.0
      deadband: 0.05
    limits:
      max_speed: 0.35
      max_yaw_rate: 1.8
      max_accel: 1.0
    sensors:
      rangers:
        front: {type: ultrasonic, x: 0.2, max_range: 6.0}
        rear: {type: ultrasonic, x: -0.2, yaw: 3.14159, max_range: 6.0}
        left: {type: infrared, y: 0.1, yaw: 1.5708, max_range: 0.34, field_of_view: 0.05}
        right: {type: infrared, y: -0.1, yaw: -1.5708, max_range: 0.34, field_of_view: 0.05}
    # How the simulated robot differs from the description above. Only the plant reads this.
    plant:
      track_factor: 1.04
      radius_factor_left: 1.003
      radius_factor_right: 0.997
      motor_gain_left: 0.93
      deadband: 0.07
      time_constant: 0.12
      delay: 0.04
