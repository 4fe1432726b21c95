#undef QUEUE_SEGMENT_SIZE
#define QUEUE_SEGMENT_SIZE 1024
#include "tests/bench/queue_unrolled.h"
