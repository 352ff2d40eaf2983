# A mid-sized rover on a RoboClaw in packet serial mode, with M1 on the left.
# These figures are examples: copy the file, and measure your own.
/**:
  ros__parameters:
    base:
      type: skid_steer
      wheel_radius: 0.06
      track: 0.32
      wheelbase: 0.24
      length: 0.38
      width: 0.38
      ticks_per_rev: 3200  # all four edges, for one turn of the wheel
    motor:
      max_speed: 20.0
      deadband: 0.05
    sensors:
      imu: false  # true once a node publishes imu/data
      lidar: false  # true once a node publishes scan
    board:
      driver: roboclaw
      port: /dev/ttyACM0
      baud: 38400  # as set on the board; USB ignores it
