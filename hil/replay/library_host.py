"""A process that loads libccc.so and speaks as replay.c does, so that no compiler is needed.

A damaged library then ends this process and not the replay. It imports nothing of ours.
"""

import ctypes
import struct
import sys
import time

MAGIC = b"ccc1"
GREETING = struct.Struct("<4sI")  # the magic, and the length of the configuration that follows
REQUEST = struct.Struct("<iIq")  # what, the length of what follows, and the mode or `now_ns`
INIT, TICK, FLUSH = range(3)
_ANSWER = struct.Struct("<ii")  # the count of frames and the time taken, before room for all
_FRAME_BYTES, _MAX_FRAMES_OUT = 24, 15


def serve(path: str) -> None:
    library, address = ctypes.CDLL(path), ctypes.c_void_p
    library.ccc_config.restype, library.ccc_state_size.restype = ctypes.c_char_p, ctypes.c_size_t
    library.ccc_step.argtypes = [address, address, ctypes.c_int, ctypes.c_int64, address]
    state = (ctypes.c_uint64 * (library.ccc_state_size() // 8))()
    out = (ctypes.c_uint64 * (_MAX_FRAMES_OUT * _FRAME_BYTES // 8))()
    read, answers, config = sys.stdin.buffer.read, sys.stdout.buffer, library.ccc_config()
    answers.write(GREETING.pack(MAGIC, len(config)) + config)
    answers.flush()
    while len(request := read(REQUEST.size)) == REQUEST.size:
        what, length, value = REQUEST.unpack(request)
        if what == INIT:
            library.ccc_init(state, value)
            memoryview(state).cast("B")[:length] = read(length)
        elif what == TICK:
            heard, started_ns = read(length * _FRAME_BYTES), time.perf_counter_ns()
            count = library.ccc_step(state, heard, len(heard) // _FRAME_BYTES, value, out)
            took_ns = min(time.perf_counter_ns() - started_ns, 2**31 - 1)
            answers.write(_ANSWER.pack(count, took_ns) + bytes(out))
        else:
            answers.flush()


if __name__ == "__main__":
    try:
        serve(sys.argv[1])
    except (OSError, AttributeError) as error:  # AttributeError: it lacks one of our functions
        sys.exit(str(error))
