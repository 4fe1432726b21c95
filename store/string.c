#include "store/string.h"

#include "base/copy.h"
#include "store/memory.h"

/* A string that is edited becomes a body from this length on, so that an edit does not copy it. */
enum { EDITED_PACKED_LIMIT = 256 };

/* The bytes are a block of their own, since they move as they grow and the entry cannot follow. */
struct text {
    char *data;
    size_t length;
    size_t capacity;
};

static struct text *text_create(struct actor *actor, struct bytes value, size_t capacity)
{
    struct text *text = memory_allocate(actor, sizeof *text);
    char *data = text ? memory_allocate(actor, capacity) : NULL;
    if (!data) {
        memory_free(actor, text);
        return NULL;
    }
    copy_to_cold(data, value);
    *text = (struct text){data, value.length, memory_size(data)};
    return text;
}

static struct bytes text_bytes(const struct text *text)
{
    return (struct bytes){text->data, text->length};
}

static size_t text_blocks(const void *body)
{
    (void)body;
    return 2;
}

static size_t text_footprint(const void *body)
{
    return memory_size(body) + ((const struct text *)body)->capacity;
}

static void *text_copy(struct actor *actor, const void *body)
{
    struct bytes value = text_bytes(body);
    return text_create(actor, value, value.length);
}

static void text_destroy(struct actor *actor, void *body)
{
    memory_free(actor, ((struct text *)body)->data);
    memory_free(actor, body);
}

const struct value_class string_class = {
    "embstr", "raw", text_blocks, text_footprint, text_copy, text_destroy,
};

static struct entry *wrap_text(struct actor *actor, struct bytes key, int64_t expiry,
                               struct text *text)
{
    struct entry *entry =
        text ? entry_create_with_body(actor, key, TYPE_STRING, expiry, text) : NULL;
    if (text && !entry)
        text_destroy(actor, text);
    return entry;
}

struct entry *string_create(struct actor *actor, struct bytes key, int64_t expiry,
                            struct bytes value)
{
    if (value.length > STRING_PACKED_LIMIT)
        return wrap_text(actor, key, expiry, text_create(actor, value, value.length));
    struct entry *entry = entry_create_packed(actor, key, TYPE_STRING, expiry, value.length);
    if (entry)
        memcpy(entry_room(entry), value.data, value.length);
    return entry;
}

struct bytes string_of(const struct entry *entry)
{
    return entry_has_body(entry) ? text_bytes(entry_body(entry)) : entry_packed(entry);
}

struct edit {
    size_t offset;
    struct bytes text;
    size_t length; /* of the result */
};

static void apply(char *data, size_t old_length, struct edit edit)
{
    if (edit.offset > old_length)
        memset(data + old_length, 0, edit.offset - old_length);
    memcpy(data + edit.offset, edit.text.data, edit.text.length);
}

static bool edit_text(struct actor *actor, struct text *text, struct edit edit)
{
    if (edit.length > text->capacity) {
        size_t ample = text->capacity + text->capacity / 2;
        char *data = memory_resize(actor, text->data, ample > edit.length ? ample : edit.length);
        if (!data)
            return false;
        text->data = data;
        text->capacity = memory_size(data);
    }
    apply(text->data, text->length, edit);
    text->length = edit.length;
    return true;
}

static struct entry *create_edited(struct actor *actor, struct bytes key, const struct entry *old,
                                   struct edit edit)
{
    struct bytes before = old ? string_of(old) : bytes_of("");
    int64_t expiry = old ? entry_expiry(old) : NO_EXPIRY;
    if (edit.length > EDITED_PACKED_LIMIT) {
        struct text *text = text_create(actor, before, edit.length);
        if (text)
            edit_text(actor, text, edit);
        return wrap_text(actor, key, expiry, text);
    }
    struct entry *entry = entry_create_packed(actor, key, TYPE_STRING, expiry, edit.length);
    if (entry) {
        memcpy(entry_room(entry), before.data, before.length);
        apply(entry_room(entry), before.length, edit);
    }
    return entry;
}

enum store_result string_write(struct access *access, const struct key *key, struct entry *old,
                               size_t offset, struct bytes text)
{
    size_t old_length = old ? string_of(old).length : 0;
    size_t end = offset + text.length;
    struct edit edit = {offset, text, end > old_length ? end : old_length};
    if (!old || !entry_has_body(old))
        return keyspace_put(access, key, old,
                            create_edited(access->actor, key->name.text, old, edit));
    if (access->mode != ACCESS_EXCLUSIVE)
        return STORE_NEEDS_EXCLUSIVE;
    if (!edit_text(access->actor, entry_body(old), edit))
        return STORE_NO_MEMORY;
    keyspace_changed(access, key);
    return STORE_DONE;
}
