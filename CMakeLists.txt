cmake_minimum_required(VERSION 3.26)
if(CMAKE_HOST_WIN32)
  message(FATAL_ERROR "streamer does not run on Windows itself: install it inside WSL 2.")
endif()
project(fractal_streamer LANGUAGES CXX)

option(WARNINGS_AS_ERRORS "Fail the build on any compiler warning" OFF)

if(NOT CMAKE_SIZEOF_VOID_P EQUAL 8)
  message(FATAL_ERROR "32-bit systems, 32-bit ARM among them, are not supported: use a 64-bit one.")
endif()
if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU" AND CMAKE_CXX_COMPILER_VERSION VERSION_LESS 11)
  message(FATAL_ERROR "GCC 11 or later is needed, not ${CMAKE_CXX_COMPILER_VERSION}: set CXX.")
endif()
include(cmake/limit_jobs.cmake)
set_property(GLOBAL PROPERTY JOB_POOLS memory=${jobs})
set(CMAKE_JOB_POOL_COMPILE memory)
set(CMAKE_JOB_POOL_LINK memory)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module Development.SABIModule)
find_package(nanobind CONFIG REQUIRED)
find_package(Threads REQUIRED)

file(GLOB sources CONFIGURE_DEPENDS codec/native/*/*.cpp)

# The same sources are built once for each instruction set, and codec/native/__init__.py picks one.
function(add_kernels name)
  # With nanobind's own code in a package apart, one build serves every Python from 3.11 on.
  nanobind_add_module(${name} NOMINSIZE NB_SUPPRESS_WARNINGS NB_DOMAIN fractal${name}
                      BACKEND_MODULE nanobind_backend ${sources})
  target_include_directories(${name} PRIVATE codec/native)
  target_compile_definitions(${name} PRIVATE MODULE_NAME=${name})
  # Every machine must give the same bytes: sums wrap, and no multiply is fused with an add.
  target_compile_options(${name} PRIVATE -O3 -fwrapv -ffp-contract=off -Wall -Wextra ${ARGN})
  if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
    # With -flto, this pass deletes stores that are read only through a struct passed by value.
    target_compile_options(${name} PRIVATE -fno-ipa-modref)
    target_link_options(${name} PRIVATE -fno-ipa-modref)
  endif()
  if(WARNINGS_AS_ERRORS)
    target_compile_options(${name} PRIVATE -Werror)
  endif()
  target_link_libraries(${name} PRIVATE Threads::Threads)
  install(TARGETS ${name} LIBRARY DESTINATION codec/native)
endfunction()

if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64|amd64")
  add_kernels(_portable -march=x86-64-v2)  # NumPy asks as much.
  # Tuned for no processor, GCC copies a vector in halves, and reading it back whole then stalls.
  add_kernels(_avx2 -mavx2 -mbmi -mbmi2 -mlzcnt -mtune=skylake)
else()
  add_kernels(_portable)
endif()
