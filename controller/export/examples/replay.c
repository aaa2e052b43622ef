/* Lets `ccc replay` run this build where it belongs: on the board, or in an emulator.
 *
 *     cc -O2 -o replay replay.c ccc.o -lm
 *     ccc replay drive.log --library-command "ssh board ./replay"
 *
 * It greets, and then answers requests on its standard input. It touches no bus.
 */
#define _POSIX_C_SOURCE 200809L
#include <stdio.h>
#include <string.h>
#include <time.h>

#include "ccc.h"

#define MAX_FRAMES_IN 65536

enum { INIT, TICK, FLUSH };

static ccc_state state;
static ccc_frame heard[MAX_FRAMES_IN];
static char input_buffer[1 << 16], output_buffer[1 << 16];

static int64_t monotonic_ns(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * INT64_C(1000000000) + now.tv_nsec;
}

static int take(void *place, size_t size, size_t count, size_t room) {
    return count <= room && fread(place, size, count, stdin) == count;
}

int main(void) {
    struct {
        char magic[4];
        uint32_t config_bytes;
    } greeting = {{'c', 'c', 'c', '1'}, (uint32_t)strlen(ccc_config())};
    struct {
        int32_t what;
        uint32_t length; /* of what follows: a stored state in bytes, or a tick's frames */
        int64_t value;   /* the mode, or now_ns */
    } request;
    struct {
        int32_t count, took_ns;
        ccc_frame frames[CCC_MAX_FRAMES_OUT];
    } answer = {0};

    if (ccc_interface() != CCC_INTERFACE) {
        fputs("ccc.h and the library are of different exports\n", stderr);
        return 1;
    }
    setvbuf(stdin, input_buffer, _IOFBF, sizeof input_buffer);
    setvbuf(stdout, output_buffer, _IOFBF, sizeof output_buffer);
    fwrite(&greeting, sizeof greeting, 1, stdout);
    fputs(ccc_config(), stdout);
    fflush(stdout);
    while (take(&request, sizeof request, 1, 1)) {
        if (request.what == INIT) {
            ccc_init(&state, (int)request.value);
            if (!take(&state, 1, request.length, sizeof state)) return 1;
        } else if (request.what == TICK) {
            if (!take(heard, sizeof *heard, request.length, MAX_FRAMES_IN)) return 1;
            int64_t started_ns = monotonic_ns();
            answer.count = ccc_step(&state, heard, (int)request.length, request.value, answer.frames);
            answer.took_ns = (int32_t)(monotonic_ns() - started_ns);
            fwrite(&answer, sizeof answer, 1, stdout);
        } else {
            fflush(stdout);
        }
    }
    return 0;
}
