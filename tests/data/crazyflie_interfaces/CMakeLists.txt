cmake_minimum_required(VERSION 3.20)
project(crazyflie_interfaces)
foreach(needed ament_cmake rosidl_default_generators builtin_interfaces std_msgs geometry_msgs)
  find_package(${needed} REQUIRED)
endforeach()
rosidl_generate_interfaces(${PROJECT_NAME}
  msg/FullState.msg srv/Arm.srv srv/GoTo.srv srv/Land.srv srv/NotifySetpointsStop.srv
  DEPENDENCIES builtin_interfaces std_msgs geometry_msgs)
ament_package()
