"""Which senders are ahead on our road, and their past speeds. It runs inside `step`."""

MAX_SENDERS = 64  # here, so that the configuration has it without the compiler
