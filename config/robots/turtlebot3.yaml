# A TurtleBot3 Burger, beside its own bringup.
/**:
  ros__parameters:
    base:
      type: differential
      wheel_radius: 0.033
      track: 0.16
      length: 0.204  # its tail is 0.102 m behind base_link, which the outline is centred on
      width: 0.178
    motor:
      max_speed: 6.67  # 0.22 m/s
    limits:
      max_speed: 0.2
    sensors:
      imu: true
      imu_topic: imu
      lidar: true
    lidar:
      x: -0.032
    board:
      driver: velocity
      command_topic: cmd_vel
      stamped: true  # as enable_stamped_cmd_vel is in its burger.yaml
      joint_states_topic: joint_states
      left_joints: [wheel_left_joint]
      right_joints: [wheel_right_joint]
      publishes_odom: true
    plant:
      lidar: lds02
