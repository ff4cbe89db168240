set(CMAKE_C_STANDARD 17)
set(CMAKE_C_STANDARD_REQUIRED ON)
set(CMAKE_C_EXTENSIONS ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)

add_compile_definitions(_GNU_SOURCE SPANLAB_VERSION="${PROJECT_VERSION}"
                        SL_HAS_PAIR_CAS=$<BOOL:${SPANLAB_HAS_PAIR_CAS}>)
# As system headers, which draw no warnings.
include_directories(SYSTEM ${CK_INCLUDE_DIRS} ${URCU_INCLUDE_DIRS})
add_compile_options(-Wall -Wextra -ffile-prefix-map=${PROJECT_SOURCE_DIR}/=)
if(SPANLAB_WERROR)
  add_compile_options(-Werror)
endif()
if(CMAKE_SYSTEM_PROCESSOR STREQUAL "x86_64")
  add_compile_options(-mpopcnt)
endif()

if(SPANLAB_SANITIZER STREQUAL "thread")
  add_compile_options(-fsanitize=thread)
  add_link_options(-fsanitize=thread)
  # gcc warns that TSan ignores fences. That can add reports but hide none: see <spanlab/ck.h>.
  add_compile_options($<$<C_COMPILER_ID:GNU>:-Wno-tsan>)
elseif(SPANLAB_SANITIZER MATCHES "^(address|fuzzer)$")
  add_compile_options(-fsanitize=address,undefined -fno-sanitize-recover=all
                      -fno-omit-frame-pointer)
  add_link_options(-fsanitize=address,undefined)
  if(SPANLAB_SANITIZER STREQUAL "fuzzer")
    add_compile_options(-fsanitize=fuzzer-no-link -O1)
    add_link_options(-fsanitize=fuzzer-no-link)
  endif()
elseif(SPANLAB_SANITIZER)
  message(FATAL_ERROR "SPANLAB_SANITIZER must be thread, address or fuzzer, not '${SPANLAB_SANITIZER}'")
endif()

# The settings of every target that is shipped. Tests keep -Wall -Wextra alone.
function(spanlab_source_target target)
  target_compile_options(${target} PRIVATE -Wconversion -Wshadow -Wstrict-prototypes
                         -Wmissing-prototypes -Wvla -Wformat=2 -fvisibility=hidden)
  target_include_directories(${target} PRIVATE ${PROJECT_SOURCE_DIR}/core/include)
  if(NOT "PUBLIC_HEADERS_ONLY" IN_LIST ARGN)
    target_include_directories(${target} PRIVATE ${PROJECT_SOURCE_DIR})
  endif()
endfunction()
