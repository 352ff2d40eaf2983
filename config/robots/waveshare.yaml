# A Waveshare UGV Rover or UGV02. The wheel and track are the firmware's; measure the rest.
# For a chassis without encoders, such as the WAVE ROVER, set sensors.encoders to false.
/**:
  ros__parameters:
    base:
      type: skid_steer
      wheel_radius: 0.04  # keep the firmware's value, since it reports metres
      track: 0.172
      wheelbase: 0.17
      length: 0.26
      width: 0.23
      ticks_per_rev: 25  # its feedback comes in steps of a centimetre
    motor:
      max_speed: 30.0
      deadband: 0.08
      delay: 0.05
    limits:
      max_speed: 0.4
    sensors:
      imu: true
      lidar: false  # true once a node publishes scan
    board:
      driver: waveshare
      port: /dev/ttyUSB0
