# A four-wheel base under diff_drive_controller and joint_state_broadcaster.
# These figures are examples: take the wheel, the track and the names from your controller's file.
/**:
  ros__parameters:
    base:
      type: skid_steer
      wheel_radius: 0.06
      track: 0.3  # wheel_separation
      wheelbase: 0.24
      length: 0.36
      width: 0.34
    limits:
      max_speed: 0.5  # no more than the controller's own limits
      max_accel: 1.0  # likewise, or the guard counts on braking that the base will not do
    sensors:
      imu: false  # true with imu_sensor_broadcaster, or another node
      imu_topic: imu_sensor_broadcaster/imu
      lidar: false  # true once a node publishes scan
    odometry:
      publish_tf: false  # the controller does, unless its enable_odom_tf is false
    board:
      driver: velocity
      command_topic: diff_drive_controller/cmd_vel  # the controller's name, then cmd_vel
      stamped: true
      joint_states_topic: joint_states
      left_joints: [front_left_wheel_joint, rear_left_wheel_joint]  # left_wheel_names
      right_joints: [front_right_wheel_joint, rear_right_wheel_joint]
