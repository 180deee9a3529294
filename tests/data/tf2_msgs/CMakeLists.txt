cmake_minimum_required(VERSION 3.20)
project(tf2_msgs)
foreach(needed ament_cmake rosidl_default_generators builtin_interfaces std_msgs geometry_msgs)
  find_package(${needed} REQUIRED)
endforeach()
rosidl_generate_interfaces(${PROJECT_NAME}
  msg/TFMessage.msg
  DEPENDENCIES builtin_interfaces std_msgs geometry_msgs)
ament_package()
