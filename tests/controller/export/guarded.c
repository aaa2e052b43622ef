/* replay.c, with a page that may not be touched right behind the state. */
#define _GNU_SOURCE
#include <sys/mman.h>
#include <unistd.h>

#include "ccc.h"

static ccc_state *guarded(void) {
    static ccc_state *place;
    if (!place) {
        size_t page = (size_t)sysconf(_SC_PAGESIZE), size = (sizeof *place / page + 1) * page;
        char *start = mmap(0, size + page, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        mprotect(start + size, page, PROT_NONE);
        place = (ccc_state *)(start + size - sizeof *place);
    }
    return place;
}

#define state (*guarded())
#undef _POSIX_C_SOURCE
#include "replay.c"
