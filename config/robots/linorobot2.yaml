# A four-wheel linorobot2, beside its own bringup. The wheel and track are its firmware's defaults,
# and the rest is from its 4wd description: copy the file, and put in your own.
/**:
  ros__parameters:
    base:
      type: skid_steer  # or differential, or mecanum, as LINO_BASE is
      wheel_radius: 0.076  # half of WHEEL_DIAMETER
      track: 0.271  # LR_WHEELS_DISTANCE
      wheelbase: 0.24
      length: 0.445
      width: 0.321
    motor:
      max_speed: 6.23  # 0.474 m/s, where its firmware stops: MOTOR_MAX_RPM times MAX_RPM_RATIO
    limits:
      max_speed: 0.45
    sensors:
      imu: true
      lidar: true
    lidar:
      x: -0.0475
    board:
      driver: velocity
      command_topic: cmd_vel
      odometry_topic: odom/unfiltered
      publishes_odom: true  # by the EKF in its bringup; false with the micro-ROS agent alone
