find_path(RANDOM123_INCLUDE_DIR Random123/philox.h REQUIRED)
lowrank_library(random SOURCES draws.cc)
target_include_directories(lowrank_random SYSTEM PRIVATE ${RANDOM123_INCLUDE_DIR})
