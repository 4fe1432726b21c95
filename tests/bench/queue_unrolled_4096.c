#undef QUEUE_SEGMENT_SIZE
#define QUEUE_SEGMENT_SIZE 4096
#include "tests/bench/queue_unrolled.h"
