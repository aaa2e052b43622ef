/* A gateway on SocketCAN, to start your own from.
 *
 *     cc -O2 -o gateway gateway.c ccc.o -lm
 *     ./gateway [--actuate] TRUCK_BUS [V2X_BUS [RADAR_BUS]]
 *
 * A bus is an interface, such as can0, or the number of a socket that the parent left open.
 * A V2X_BUS of - is none.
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
#define SEND_BUFFER_BYTES 8192 /* about ten frames: commands that wait grow stale */
#define PRIORITY 50
#define NS_PER_S INT64_C(1000000000)
#define JAMMED_AFTER_NS (NS_PER_S / 10)
#define LISTEN_FIRST_NS (NS_PER_S / 5) /* several of EEC1's longest periods */
#define EEC1_PGN 0xF004

static ccc_state state;
static ccc_frame heard[BUSES * FRAMES_A_BUS];
static int sockets[BUSES] = {-1, -1, -1};
static int mode = CCC_SHADOW;
static int truck_error; /* the errno with which the truck's bus failed */
static int64_t refused_since_ns; /* when it began to refuse frames, or 0 while it takes them */
static int64_t v2x_silent_until_ns;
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

/* Adapters can swap names at a boot, and our status must not go onto the truck's bus. */
static void check_wiring(const ccc_frame *frame) {
    int is_engine = frame->kind == CCC_EXTENDED && (frame->can_id >> 8 & 0x3FFFF) == EEC1_PGN;
    if (!is_engine || frame->bus != CCC_V2X_BUS || v2x_silent_until_ns == INT64_MAX) return;
    v2x_silent_until_ns = INT64_MAX;
    fputs("warning: an engine is on V2X_BUS, so nothing is sent on it. Check the wiring.\n", stderr);
}

/* The controller learns of a bus that has failed from the silence, and hands back to the driver.
 * A truck's bus that takes no commands is as good as failed, so its frames are withheld. */
static int receive(int64_t now_ns) {
    int count = 0, jammed = refused_since_ns && now_ns - refused_since_ns > JAMMED_AFTER_NS;
    for (int bus = 0; bus < BUSES; bus++) {
        for (int left = FRAMES_A_BUS; sockets[bus] >= 0 && left; left--) {
            struct can_frame can;
            ssize_t length = recv(sockets[bus], &can, sizeof can, MSG_DONTWAIT);
            if (length < 0 && errno != EAGAIN && bus == CCC_TRUCK_BUS) truck_error = errno;
            if (length <= 0) break;
            if (length != sizeof can || (jammed && bus == CCC_TRUCK_BUS)) continue;
            heard[count] = ccc_from_socketcan(&can, bus);
            check_wiring(&heard[count++]);
        }
    }
    return count;
}

/* What cannot go now never goes. */
static void transmit(const ccc_frame *frames, int count, int64_t now_ns) {
    for (const ccc_frame *frame = frames; frame < frames + count; frame++) {
        int commands = frame->bus == CCC_TRUCK_BUS;
        int allowed = commands ? mode == CCC_ACTUATE : now_ns >= v2x_silent_until_ns;
        if (!allowed || sockets[frame->bus] < 0) continue;
        struct can_frame can;
        memset(&can, 0, sizeof can);
        ccc_to_socketcan(frame, &can);
        int sent = send(sockets[frame->bus], &can, sizeof can, MSG_DONTWAIT | MSG_NOSIGNAL) > 0;
        if (!commands) continue;
        if (sent) refused_since_ns = 0;
        else if (errno != EAGAIN && errno != ENOBUFS) truck_error = errno;
        else if (!refused_since_ns) refused_since_ns = now_ns;
    }
}

static void release(void) {
    ccc_frame out[CCC_MAX_FRAMES_OUT];
    for (int tick = 0; tick < CCC_SHUTDOWN_TICKS; tick++) {
        int64_t now_ns = next_tick_ns();
        transmit(out, ccc_shutdown(&state, now_ns, out), now_ns);
    }
}

static void on_stop(int number) { stopping = number; }

/* If the crash has damaged the state, this may crash too. The truck's own timeouts are left. */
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

static int inherited_bus(int number) {
    int type;
    socklen_t size = sizeof type;
    if (getsockopt(number, SOL_SOCKET, SO_TYPE, &type, &size)) return -1;
    errno = EPROTOTYPE;
    return type == SOCK_STREAM ? -1 : number; /* a stream does not keep frames apart */
}

static int open_bus(const char *name) {
    if (*name && !name[strspn(name, "0123456789")]) return inherited_bus(atoi(name));
    /* The index 0 would mean every interface. */
    struct sockaddr_can address = {.can_family = AF_CAN, .can_ifindex = (int)if_nametoindex(name)};
    int opened = address.can_ifindex ? socket(PF_CAN, SOCK_RAW, CAN_RAW) : -1;
    int bytes = SEND_BUFFER_BYTES;
    if (opened < 0 || setsockopt(opened, SOL_SOCKET, SO_SNDBUF, &bytes, sizeof bytes)) return -1;
    return bind(opened, (struct sockaddr *)&address, sizeof address) ? -1 : opened;
}

static void run(void) {
    ccc_frame out[CCC_MAX_FRAMES_OUT];
    for (int64_t last_ns = 0; !stopping && !truck_error;) {
        int64_t now_ns = next_tick_ns();
        int count = receive(now_ns);
        if (now_ns - last_ns > CCC_STALE_NS) {
            /* A touch of the brake may be lost behind these. The controller sees the stall. */
            for (int reads = 0; count && reads < READS_OF_A_BACKLOG; reads++)
                count = receive(now_ns);
            count = 0;
        }
        transmit(out, ccc_step(&state, heard, count, now_ns, out), now_ns);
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
    if (ccc_interface() != CCC_INTERFACE) {
        fputs("error: ccc.h and the library are of different exports. Compile again.\n", stderr);
        return 2;
    }
    for (int bus = 0; bus < buses; bus++) {
        if (bus == CCC_V2X_BUS && !strcmp(names[bus], "-")) continue;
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
    if (sched_setscheduler(0, SCHED_FIFO, &real_time)) perror("warning: no real-time priority");
    if (mlockall(MCL_CURRENT)) perror("warning: memory is not locked");
    deadline_ns = monotonic_ns();
    v2x_silent_until_ns = deadline_ns + LISTEN_FIRST_NS;
    catch_signals();
    puts("ready");
    fflush(stdout);
    run();
    release();
    if (truck_error) fprintf(stderr, "error: %s: %s.\n", names[0], strerror(truck_error));
    else if (refused_since_ns)
        fprintf(stderr, "error: %s takes no frames, so the truck may have had no release.\n", names[0]);
    return truck_error || refused_since_ns;
}
