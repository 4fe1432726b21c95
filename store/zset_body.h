/* The body of a large sorted set. Private to store/zset*.c.
 *
 *   trie:       member's bytes --------> [ score | length | bytes ]
 *   skip list:  (score word, pointer) ---^
 *
 * Each member is one record, which the body owns. All changes happen under the exclusive latch, so
 * a record's score changes in place and a removed record is freed at once.
 */
#ifndef STORE_ZSET_BODY_H
#define STORE_ZSET_BODY_H

#include "store/hamt.h"
#include "store/skiplist.h"
#include "store/zset.h"

struct zset_record {
    double score;
    uint32_t length;
    char text[];
};

struct zset_body {
    struct hamt records;
    struct skiplist *order;
    size_t text_length; /* of all the members */
};

extern const struct hamt_class zset_record_class;

/* A word that orders as the score does. Both zeroes have the same one. */
static inline uint64_t zset_word(double score)
{
    uint64_t bits = 0;
    if (score != 0)
        memcpy(&bits, &score, sizeof bits);
    return bits >> 63 ? ~bits : bits | UINT64_C(1) << 63;
}

static inline struct scored zset_record_scored(const struct zset_record *record)
{
    return (struct scored){{record->text, record->length}, record->score};
}

/* The skip list's element for the record, if it has or had this score. */
static inline struct skiplist_element zset_element(struct zset_record *record, double score)
{
    return (struct skiplist_element){zset_word(score), record};
}

static inline struct hashed zset_hashed(const struct actor *actor, struct bytes member)
{
    return (struct hashed){member, actor_hash(actor, member)};
}

static inline struct zset_record *zset_body_find(const struct zset_body *body,
                                                 const struct hashed *member)
{
    return hamt_find(&body->records, &zset_record_class, member);
}

/* The elements have different members. NULL without memory. zset_class destroys it. */
struct zset_body *zset_body_create(struct actor *actor, const struct scored elements[],
                                   size_t count);

/* Adds a member that is absent. Returns NULL, with nothing changed, without memory. */
struct zset_record *zset_body_add(struct actor *actor, struct zset_body *body,
                                  const struct hashed *member, double score);

/* These need no memory. */
void zset_body_remove(struct actor *actor, struct zset_body *body, struct zset_record *record);
void zset_body_remove_ranks(struct actor *actor, struct zset_body *body, struct ranks ranks);

#endif
