/* The queue's lock-free operations as a subject of trials.
 *
 *   e24  enqueue 24 bytes      p  peek
 *   d    dequeue               t  take, unless the element is the last
 *
 * Each byte of an element is its call's serial number. A result of 0 stands for no element.
 */
#include "tests/support/trial.h"

#include "store/memory.h"
#include "store/queue_inspect.h"
#include "tests/support/testing.h"

enum { MOST_ELEMENTS = 255, LARGE = QUEUE_SEGMENT_SIZE / 4 };

struct queue_state {
    uint8_t length, elements[MOST_ELEMENTS];
};

static bool apply(void *state, const struct history_call *call)
{
    struct queue_state *queue = state;
    if (call->kind == 'e') {
        queue->elements[queue->length++] = (uint8_t)call->arguments[2];
        return true;
    }
    uint8_t oldest = call->kind == 't' && queue->length == 1 ? 0 : queue->elements[0];
    if (oldest && call->kind != 'p')
        memmove(queue->elements, queue->elements + 1, queue->length--);
    return call->results[0] == oldest;
}

static bool is_linearizable(struct history_call calls[], size_t count)
{
    static const struct sequential_model model = {sizeof(struct queue_state), apply, NULL};
    return history_is_linearizable(&model, &(struct queue_state){0}, calls, count);
}

static const char *name_of(const struct history_call *call)
{
    if (call->kind == 'e' || call->kind == 'd')
        return call->kind == 'e' ? "enqueue" : "dequeue";
    return call->kind == 'p' ? "peek" : "take unless last";
}

static void *create(struct actor *actor)
{
    struct queue *queue = memory_allocate(actor, sizeof *queue);
    require(queue && queue_init(actor, queue, QUEUE_LEFT, NULL, 0));
    return queue;
}

static void enqueue(struct actor *actor, struct queue *queue, const struct history_call *call)
{
    char bytes[LARGE];
    size_t length = (size_t)call->arguments[0];
    require(length > 0 && length <= LARGE && call->arguments[2] < MOST_ELEMENTS);
    memset(bytes, (int)call->arguments[2], length);
    require(queue_enqueue(actor, queue, (struct bytes){bytes, length}));
}

static bool look_at_outlet(struct actor *actor, struct queue *queue, int kind,
                           struct queue_peek *peek)
{
    if (kind == 'd')
        return queue_dequeue(actor, queue, &peek->element);
    if (kind == 'p')
        return queue_peek(actor, queue, peek);
    while (queue_peek_unless_last(actor, queue, peek))
        if (queue_take(actor, peek))
            return true;
    return false;
}

static void perform(struct actor *actor, void *queue, struct history_call *call)
{
    struct queue_peek peek;
    if (call->kind == 'e') {
        enqueue(actor, queue, call);
    } else if (look_at_outlet(actor, queue, call->kind, &peek)) {
        struct bytes element = peek.element;
        require(element.length && memcmp(element.data, element.data + 1, element.length - 1) == 0);
        call->results[0] = (uint8_t)*element.data;
    }
}

static void finish(struct actor *actor, void *queue)
{
    const char *fault = queue_check(queue);
    if (fault)
        test_abort(fault, __FILE__, __LINE__);
    queue_destroy(actor, queue);
    memory_free(actor, queue);
}

static struct history_call invent(uint64_t *random)
{
    static const int64_t lengths[] = {1, 8, 24, 24, 50, 100, LARGE};
    static const char signs[] = "eeeedddtp";
    return (struct history_call){.kind = (unsigned char)signs[test_below(random, sizeof signs - 1)],
                                 .arguments = {lengths[test_below(random, COUNT_OF(lengths))]}};
}

const struct subject queue_subject = {
    .parse = trial_parse_signs,
    .create = create,
    .perform = perform,
    .finish = finish,
    .is_linearizable = is_linearizable,
    .name = name_of,
    .invent = invent,
    .inventory = "d1..16",
};
