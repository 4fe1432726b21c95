#include "store/list.h"

#include "store/memory.h"

enum { SAMPLED_SEGMENTS = 8 }; /* enough to get past the tiny ones */

static size_t body_bytes(const void *body)
{
    return memory_size(body) + queue_memory(body, SAMPLED_SEGMENTS);
}

/* A compromise: a large element is a block, while a small one only costs a look at its slot. */
static size_t body_blocks(const void *body)
{
    return 2 + queue_length(body) / 8;
}

static void *copy_body(struct actor *actor, const void *body)
{
    struct queue *copy = memory_allocate(actor, sizeof *copy);
    if (copy && queue_copy(actor, copy, body))
        return copy;
    memory_free(actor, copy);
    return NULL;
}

static void destroy_body(struct actor *actor, void *body)
{
    queue_destroy(actor, body);
    memory_free(actor, body);
}

const struct value_class list_class = {
    .body_encoding = "quicklist",
    .blocks = body_blocks,
    .bytes = body_bytes,
    .copy = copy_body,
    .destroy = destroy_body,
};

size_t list_length(struct list list)
{
    if (!list.entry)
        return 0;
    size_t length = queue_length(list_queue(list));
    return length > 0 ? length : 1;
}

static struct entry *create_entry(struct actor *actor, struct bytes key, enum queue_end end,
                                  const struct bytes *elements, size_t count)
{
    struct entry *entry = NULL;
    struct queue *queue = memory_allocate(actor, sizeof *queue);
    if (!queue || !queue_init(actor, queue, end, elements, count)) {
        memory_free(actor, queue);
        return NULL;
    }
    if (queue_push(actor, queue, end, elements, count))
        entry = entry_create_with_body(actor, key, TYPE_LIST, NO_EXPIRY, queue);
    if (!entry)
        destroy_body(actor, queue);
    return entry;
}

static enum store_result extend(struct access *access, struct queue *queue, enum queue_end end,
                                const struct bytes *elements, size_t count)
{
    if (count == 1 && end == queue->inlet)
        return queue_enqueue(access->actor, queue, *elements) ? STORE_DONE : STORE_NO_MEMORY;
    if (access->mode != ACCESS_EXCLUSIVE)
        return STORE_NEEDS_EXCLUSIVE;
    return queue_push(access->actor, queue, end, elements, count) ? STORE_DONE : STORE_NO_MEMORY;
}

enum store_result list_push(struct access *access, struct list list, enum queue_end end,
                            const struct bytes *elements, size_t count, size_t *length)
{
    if (!list.entry) {
        *length = count;
        return keyspace_put(access, list.key, NULL,
                            create_entry(access->actor, list.key->name.text, end, elements, count));
    }
    enum store_result result = extend(access, list_queue(list), end, elements, count);
    if (result == STORE_DONE) {
        keyspace_changed(access, list.key);
        *length = list_length(list);
    }
    return result;
}

void list_changed(struct access *access, struct list list)
{
    if (queue_length(list_queue(list)) == 0)
        keyspace_remove(access, list.key, list.entry);
    else
        keyspace_changed(access, list.key);
}

/* A list that goes as a whole is left to the keyspace, which frees a long one in the background. */
void list_drop(struct access *access, struct list list, enum queue_end end, size_t count)
{
    if (count == list_length(list)) {
        keyspace_remove(access, list.key, list.entry);
        return;
    }
    queue_drop(access->actor, list_queue(list), end, count);
    keyspace_changed(access, list.key);
}

static enum store_result move_to_new_list(struct access *access, struct list source,
                                          enum queue_end from, struct list target,
                                          enum queue_end to)
{
    struct bytes element = queue_at(list_queue(source), from, 0);
    enum store_result result = list_push(access, target, to, &element, 1, &(size_t){0});
    if (result == STORE_DONE)
        list_drop(access, source, from, 1);
    return result;
}

enum store_result list_move(struct access *access, struct list source, enum queue_end from,
                            struct list target, enum queue_end to)
{
    if (!target.entry)
        return move_to_new_list(access, source, from, target, to);
    if (!queue_move(access->actor, list_queue(source), from, list_queue(target), to))
        return STORE_NO_MEMORY;
    keyspace_changed(access, target.key);
    list_changed(access, source);
    return STORE_DONE;
}
