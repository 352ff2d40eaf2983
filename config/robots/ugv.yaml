# A four-motor chassis on an Arduino that runs ugv's own sketch, firmware/ugv/ugv.ino.
# These figures are examples: copy the file, and measure your own.
/**:
  ros__parameters:
    base:
      type: skid_steer
      wheel_radius: 0.0325
      track: 0.2
      wheelbase: 0.14
      length: 0.26
      width: 0.23
      ticks_per_rev: 1320  # all four edges, for one turn of the wheel
    motor:
      max_speed: 25.0
      deadband: 0.1
    limits:
      max_speed: 0.35
    sensors:
      imu: false  # true once a node publishes imu/data
      lidar: false  # true once a node publishes scan
    board:
      driver: ugv
      port: /dev/ttyUSB0
