# A user's project, which test_install.py builds against an installed copy.
cmake_minimum_required(VERSION 3.21)
project(example C)
find_package(spanlab 0.1 REQUIRED)

add_executable(example example.c)
target_link_libraries(example spanlab::spanlab)
add_executable(example_static example.c)
target_link_libraries(example_static spanlab::static)
