# Sets `jobs`: as many compilers as there are cores, and as fit in the memory that is free.

set(job_mib 350)  # The largest file takes about 250.

cmake_host_system_information(RESULT cores QUERY NUMBER_OF_LOGICAL_CORES)
cmake_host_system_information(RESULT free_mib QUERY AVAILABLE_PHYSICAL_MEMORY)
if(EXISTS /proc/meminfo)  # The query above takes the disk cache for used.
  file(STRINGS /proc/meminfo available REGEX "^MemAvailable")
  if(available MATCHES "([0-9]+) kB")
    math(EXPR free_mib "${CMAKE_MATCH_1} / 1024")
  endif()
endif()
# A container may have less than its host.
foreach(file /sys/fs/cgroup/memory.max /sys/fs/cgroup/memory/memory.limit_in_bytes)
  if(EXISTS ${file})
    file(STRINGS ${file} limit REGEX "^[0-9]+$")
    if(limit)
      math(EXPR limit_mib "${limit} / 1048576")
      if(limit_mib LESS free_mib)
        set(free_mib ${limit_mib})
      endif()
    endif()
  endif()
endforeach()

set(BUILD_MEMORY_MIB "" CACHE STRING "The memory that the build may use. Default: what is free")
if(BUILD_MEMORY_MIB)
  set(free_mib ${BUILD_MEMORY_MIB})
endif()
math(EXPR jobs "${free_mib} / ${job_mib}")
if(jobs GREATER cores)
  set(jobs ${cores})
elseif(jobs LESS 1)
  set(jobs 1)
endif()
message(STATUS "Compilers at once: ${jobs}")
