# Builds a program around the evaluator of tickets.rel, and generates that again whenever the model
# or a file that it imports changes.
cmake_minimum_required(VERSION 3.20)
project(tickets C)

find_program(RELC relc REQUIRED)
set(model "${CMAKE_CURRENT_SOURCE_DIR}/../tickets/tickets.rel")
set(generated "${CMAKE_CURRENT_BINARY_DIR}/generated")

add_custom_command(
    OUTPUT "${generated}/tickets.h" "${generated}/tickets.c"
    COMMAND "${RELC}" compile "${model}" --target c --out "${generated}"
            --depfile "${generated}/tickets.d"
    DEPENDS "${model}" "${RELC}"
    DEPFILE "${generated}/tickets.d"
    VERBATIM)

add_executable(office main.c "${generated}/tickets.c" "${generated}/tickets.h")
target_include_directories(office PRIVATE "${generated}")

enable_testing()
add_test(NAME requirements COMMAND "${RELC}" eval "${model}" --junit requirements.xml)
