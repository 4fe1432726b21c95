#undef QUEUE_SEGMENT_SIZE
#define QUEUE_SEGMENT_SIZE 256
#include "tests/bench/queue_unrolled.h"
