# The unit tests of runtime_c/. A generated solver has a CMakeLists.txt of its own.
cmake_minimum_required(VERSION 3.16)
project(warmqp_runtime C)

set(CMAKE_C_STANDARD 99)
set(CMAKE_C_STANDARD_REQUIRED ON)
set(CMAKE_C_EXTENSIONS OFF)
option(WARMQP_SANITIZE "Run the tests under the address and undefined-behaviour sanitizers" ON)

add_compile_options(-O1 -g -Wall -Wextra -Wconversion -Wdouble-promotion -pedantic-errors -Werror)
if(WARMQP_SANITIZE)
  add_compile_options(-fsanitize=address,undefined -fno-sanitize-recover=all)
  add_link_options(-fsanitize=address,undefined)
endif()

enable_testing()
file(GLOB tests CONFIGURE_DEPENDS runtime_c/tests/test_*.c)
foreach(source IN LISTS tests)
  get_filename_component(test "${source}" NAME_WE)
  add_executable(${test} "${source}")
  target_include_directories(${test} PRIVATE runtime_c runtime_c/tests/mock runtime_c/kernels runtime_c/dense runtime_c/sparse runtime_c/stagewise)
  target_link_libraries(${test} PRIVATE m)
  add_test(NAME ${test} COMMAND ${test})
endforeach()
