#undef QUEUE_SEGMENT_SIZE
#define QUEUE_SEGMENT_SIZE 16384
#include "tests/bench/queue_unrolled.h"
