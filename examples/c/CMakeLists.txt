# SPDX-License-Identifier: GPL-3.0-or-later
cmake_minimum_required(VERSION 3.18)
project(blind_link C)

find_package(stbc 1.0 REQUIRED)
add_executable(blind_link blind_link.c)
target_link_libraries(blind_link PRIVATE stbc::stbc)
