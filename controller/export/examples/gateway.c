/* A gateway on SocketCAN, to start your own from.
 *
 *     cc -O2 -o gateway gateway.c ccc.o -lm
 *     ./gateway [--actuate] TRUCK_BUS [V2X_BUS [RADAR_BUS]]
 *
 * A bus is an interface, such as can0, or the number of a socket that the parent left open.
 * Without --actuate it is in shadow mode, and sends nothing on the truck's bus.
 *
 * Left to you: the bridge from the radio and the GNSS receiver to the V2X bus, the J1939 address
 * claim and the requests that go with it, the recorder, and a restart once it has stopped.
 */
#define _GNU_SOURCE
#include <errno.h>
#include <linux/can.h>
#include <net/if.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <time.h>

#include "ccc.h"

#define BUSES 3
#define FRAMES_A_BUS 256 /* in one tick, so that a flood on one bus cannot starve the others */
#define READS_OF_A_BACKLOG 32
#define PRIORITY 50
#define NS_PER_S INT64_C(1000000000)

static ccc_state state;
static ccc_frame heard[BUSES * FRAMES_A_BUS];
static int sockets[BUSES] = {-1, -1, -1};
static int mode = CCC_SHADOW;
static int truck_error; /* the errno with which the truck's bus failed */
static int64_t deadline_ns;
static volatile sig_atomic_t stopping;

static int64_t monotonic_ns(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * NS_PER_S + now.tv_nsec;
}

/* Deadlines that have passed are skipped, so that commands never leave in a burst. */
static int64_t next_tick_ns(void) {
    int64_t late_ns = monotonic_ns() + CCC_PERIOD_NS / 2 - deadline_ns;
    deadline_ns += (late_ns / CCC_PERIOD_NS + 1) * CCC_PERIOD_NS;
    struct timespec due = {(time_t)(deadline_ns / NS_PER_S), (long)(deadline_ns % NS_PER_S)};
    while (clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &due, NULL) == EINTR) continue;
    return monotonic_ns();
}

/* If the V2X bus or the radar's fails, the controller learns that from the silence. */
static int receive(void) {
    int count = 0;
    for (int bus = 0; bus < BUSES; bus++) {
        for (int left = FRAMES_A_BUS; sockets[bus] >= 0 && left; left--) {
            struct can_frame can;
            ssize_t length = recv(sockets[bus], &can, sizeof can, MSG_DONTWAIT);
            if (length < 0 && errno != EAGAIN && bus == CCC_TRUCK_BUS) truck_error = errno;
            if (length <= 0) break;
            if (length == sizeof can) heard[count++] = ccc_from_socketcan(&can, bus);
        }
    }
    return count;
}

/* A command that has to wait would be stale, so one that the truck's bus refuses ends the run. */
static void transmit(const ccc_frame *frames, int count) {
    for (const ccc_frame *frame = frames; frame < frames + count; frame++) {
        int commands = frame->bus == CCC_TRUCK_BUS;
        if (sockets[frame->bus] < 0 || (commands && mode != CCC_ACTUATE)) continue;
        struct can_frame can;
        memset(&can, 0, sizeof can);
        ccc_to_socketcan(frame, &can);
        if (send(sockets[frame->bus], &can, sizeof can, MSG_DONTWAIT | MSG_NOSIGNAL) < 0 && commands)
            truck_error = errno;
    }
}

static void release(void) {
    ccc_frame out[CCC_MAX_FRAMES_OUT];
    for (int tick = 0; tick < CCC_SHUTDOWN_TICKS; tick++)
        transmit(out, ccc_shutdown(&state, next_tick_ns(), out));
}

static void on_stop(int number) { stopping = number; }

static void on_crash(int number) {
    release();
    raise(number); /* the handler has been reset, so this ends the process */
}

/* Any signal that would end or freeze us releases the truck first. Only SIGKILL and SIGSTOP cannot. */
static void catch_signals(void) {
    static char spare[65536]; /* for a crash that has used up the stack */
    stack_t stack = {.ss_sp = spare, .ss_size = sizeof spare};
    sigaltstack(&stack, NULL);
    for (int number = 1; number <= SIGRTMAX; number++) {
        struct sigaction before, action = {.sa_handler = on_stop};
        switch (number) {
        case SIGCHLD: case SIGCONT: case SIGURG: case SIGWINCH:
            continue;
        case SIGPIPE: case SIGTTIN: case SIGTTOU:
            action.sa_handler = SIG_IGN;
            break;
        case SIGHUP: /* nohup */
            if (!sigaction(number, NULL, &before) && before.sa_handler == SIG_IGN) continue;
            break;
        case SIGABRT: case SIGBUS: case SIGFPE: case SIGILL: case SIGSEGV: case SIGSYS: case SIGTRAP:
            action.sa_handler = on_crash;
            action.sa_flags = (int)(SA_ONSTACK | SA_RESETHAND);
            break;
        }
        sigaction(number, &action, NULL);
    }
}

static int open_bus(const char *name) {
    if (*name && !name[strspn(name, "0123456789")]) {
        int type;
        socklen_t size = sizeof type;
        return getsockopt(atoi(name), SOL_SOCKET, SO_TYPE, &type, &size) ? -1 : atoi(name);
    }
    /* The index 0 would mean every interface. */
    struct sockaddr_can address = {.can_family = AF_CAN, .can_ifindex = (int)if_nametoindex(name)};
    int opened = address.can_ifindex ? socket(PF_CAN, SOCK_RAW, CAN_RAW) : -1;
    return opened < 0 || bind(opened, (struct sockaddr *)&address, sizeof address) ? -1 : opened;
}

static void run(void) {
    ccc_frame out[CCC_MAX_FRAMES_OUT];
    for (int64_t last_ns = 0; !stopping && !truck_error;) {
        int64_t now_ns = next_tick_ns();
        int count = receive();
        if (now_ns - last_ns > CCC_STALE_NS) {
            /* A touch of the brake may be lost behind these. The controller sees the stall. */
            for (int reads = 0; count && reads < READS_OF_A_BACKLOG; reads++) count = receive();
            count = 0;
        }
        transmit(out, ccc_step(&state, heard, count, now_ns, out));
        last_ns = now_ns;
    }
}

int main(int argc, char **argv) {
    if (argc > 1 && !strcmp(argv[1], "--actuate")) mode = CCC_ACTUATE;
    char **names = argv + 1 + (mode == CCC_ACTUATE);
    int buses = argc - (int)(names - argv);
    if (buses < 1 || buses > BUSES || names[0][0] == '-') {
        fputs("usage: gateway [--actuate] TRUCK_BUS [V2X_BUS [RADAR_BUS]]\n", stderr);
        return 2;
    }
    if (ccc_state_size() != sizeof state) {
        fputs("error: ccc.h and the library are of different exports. Compile again.\n", stderr);
        return 2;
    }
    for (int bus = 0; bus < buses; bus++) {
        for (int other = 0; other < bus; other++) {
            if (strcmp(names[bus], names[other])) continue;
            fprintf(stderr, "error: %s is named twice. Each bus needs its own.\n", names[bus]);
            return 2;
        }
        if ((sockets[bus] = open_bus(names[bus])) < 0) {
            fprintf(stderr, "error: %s: %s. Check `ip link`.\n", names[bus], strerror(errno));
            return 2;
        }
    }
    ccc_init(&state, mode);
    struct sched_param real_time = {.sched_priority = PRIORITY};
    if (sched_setscheduler(0, SCHED_FIFO, &real_time) || mlockall(MCL_CURRENT))
        perror("warning: no real-time priority or locked memory");
    deadline_ns = monotonic_ns();
    catch_signals();
    puts("ready");
    fflush(stdout);
    run();
    release();
    if (truck_error) fprintf(stderr, "error: %s: %s.\n", names[0], strerror(truck_error));
    return truck_error != 0;
}
