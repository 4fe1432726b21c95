/* Compiles store/queue.c once more, with the including file's QUEUE_SEGMENT_SIZE and under names
 * that end in that size, and defines the contender `unrolled_<size>`. */
#define PASTE(name, size) name##_##size
#define WITH_SIZE(name, size) PASTE(name, size)
#define SIZED(name) WITH_SIZE(name, QUEUE_SEGMENT_SIZE)
#define QUOTE(size) #size
#define TEXT_OF(size) QUOTE(size)

#define queue_init SIZED(queue_init)
#define queue_destroy SIZED(queue_destroy)
#define queue_length SIZED(queue_length)
#define queue_enqueue SIZED(queue_enqueue)
#define queue_dequeue SIZED(queue_dequeue)
#define queue_peek SIZED(queue_peek)
#define queue_peek_unless_last SIZED(queue_peek_unless_last)
#define queue_take SIZED(queue_take)

#include "store/queue.c" // NOLINT(bugprone-suspicious-include)

#include "tests/bench/queue_contender.h"
#include "tests/support/testing.h"

static void *create(struct actor *actor)
{
    struct queue *queue = memory_allocate(actor, CACHE_LINE);
    require(queue && queue_init(actor, queue, QUEUE_LEFT, NULL, 0));
    return queue;
}

static void destroy(struct actor *actor, void *queue)
{
    queue_destroy(actor, queue);
    memory_free(actor, queue);
}

static void enqueue(struct actor *actor, void *queue, const struct message *message)
{
    require(queue_enqueue(actor, queue, (struct bytes){(const char *)message, sizeof *message}));
}

static bool dequeue(struct actor *actor, void *queue, struct message *message)
{
    struct bytes element;
    if (!queue_dequeue(actor, queue, &element))
        return false;
    memcpy(message, element.data, sizeof *message);
    return true;
}

const struct queue_contender SIZED(unrolled) = {"Unrolled, " TEXT_OF(QUEUE_SEGMENT_SIZE) " B",
                                                create, destroy, enqueue, dequeue};
