#include "store/value.h"

#include "store/list.h"
#include "store/member_table.h"
#include "store/memory.h"
#include "store/reclaim.h"
#include "store/string.h"
#include "store/zset.h"

/* Freeing this many blocks takes a few microseconds. */
enum { INLINE_FREE_LIMIT = 256 };

const struct value_class *value_class_of(enum value_type type)
{
    static const struct value_class *const classes[TYPE_COUNT] = {
        [TYPE_STRING] = &string_class, [TYPE_SET] = &set_class,   [TYPE_HASH] = &hash_class,
        [TYPE_LIST] = &list_class,     [TYPE_ZSET] = &zset_class,
    };
    return classes[type];
}

const char *value_type_name(enum value_type type)
{
    static const char *const names[TYPE_COUNT] = {"string", "list", "set", "zset", "hash"};
    return names[type];
}

size_t value_footprint(const struct entry *entry)
{
    const void *body = entry_body(entry);
    return memory_size(entry) + (body ? value_class_of(entry_type(entry))->bytes(body) : 0);
}

struct entry *value_copy(struct actor *actor, struct bytes key, const struct entry *model)
{
    enum value_type type = entry_type(model);
    if (!entry_has_body(model))
        return entry_create_like(actor, key, entry_expiry(model), model);
    void *body = value_class_of(type)->copy(actor, entry_body(model));
    if (!body)
        return NULL;
    struct entry *entry = entry_create_with_body(actor, key, type, entry_expiry(model), body);
    if (!entry)
        value_release_body(actor, type, body);
    return entry;
}

struct body_disposal {
    struct disposal disposal;
    const struct value_class *class;
    void *body;
};

static void dispose_of_body(struct actor *janitor, struct disposal *disposal)
{
    struct body_disposal *job = CONTAINER_OF(disposal, struct body_disposal, disposal);
    job->class->destroy(janitor, job->body);
    memory_free(janitor, job);
}

void value_release_body(struct actor *actor, enum value_type type, void *body)
{
    const struct value_class *class = value_class_of(type);
    struct body_disposal *job =
        class->blocks(body) > INLINE_FREE_LIMIT ? memory_allocate(actor, sizeof *job) : NULL;
    if (!job) {
        class->destroy(actor, body);
        return;
    }
    *job = (struct body_disposal){{dispose_of_body, class->bytes(body), NULL}, class, body};
    reclaim_dispose(actor, &job->disposal);
}

void value_destroy(struct actor *actor, struct entry *entry)
{
    if (entry && entry_has_body(entry))
        value_class_of(entry_type(entry))->destroy(actor, entry_body(entry));
    memory_free(actor, entry);
}
