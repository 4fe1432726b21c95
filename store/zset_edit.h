/* An edit: all of one command's changes to a sorted set, which take effect together or not at all.
 *
 * The caller has an exclusive hold on the key. It begins an edit, either adds or removes, and then
 * commits or aborts. Members that it passes in are borrowed until then.
 *
 * A packed set is edited as a decoded copy. A body is edited in place: removal cannot fail, and
 * additions are logged so that they can be undone. A member whose score changes is in the skip
 * list under both scores until the end, so that neither ending needs memory.
 */
#ifndef STORE_ZSET_EDIT_H
#define STORE_ZSET_EDIT_H

#include "store/keyspace.h"
#include "store/zset_packed.h"

/* The fields of these two are private. */

struct zset_step {
    struct zset_record *record;
    double before; /* its score; NaN if it is new */
    bool inserted; /* whether the skip list gained an element */
};

struct zset_edit {
    struct actor *actor;
    const struct entry *source;
    struct zset_body *body; /* the source's, one of the edit's own, or NULL while it is packed */
    bool changed;
    size_t count; /* of `elements` */
    struct scored elements[ZSET_PACKED_COUNT];
    size_t logged;
    struct zset_step *log, short_log[4]; /* NULL unless the body is the source's */
};

/* Starts from `source`, which may be NULL, for at most `additions` calls of zset_edit_add().
 * Returns false, with nothing to abort, without memory; that cannot happen for 0 or 1. */
bool zset_edit_begin(struct zset_edit *edit, struct actor *actor, const struct entry *source,
                     size_t additions);

enum zset_rule {
    ZSET_ONLY_NEW = 1 << 0,
    ZSET_ONLY_EXISTING = 1 << 1,
    ZSET_ONLY_RAISE = 1 << 2,
    ZSET_ONLY_LOWER = 1 << 3,
    ZSET_INCREMENT = 1 << 4,
};

enum zset_outcome {
    ZSET_ADDED,
    ZSET_MOVED,
    ZSET_UNMOVED,      /* it has that score already */
    ZSET_REFUSED,      /* by a rule */
    ZSET_NOT_A_NUMBER, /* the increment would give one */
    ZSET_NO_MEMORY,    /* the edit must be aborted */
};

/* Adds a member or changes its score, as the rules allow. An increment leaves the sum behind. */
enum zset_outcome zset_edit_add(struct zset_edit *edit, struct scored *element, unsigned rules);

/* Tells whether the member was present. */
bool zset_edit_remove(struct zset_edit *edit, struct bytes member);
/* The ranks must exist. */
void zset_edit_remove_ranks(struct zset_edit *edit, struct ranks ranks);

/* Ends the edit, and makes its result the value of `key`, or deletes the key if that is empty.
 * `old` is the key's entry: the source, whose expiry is kept, or any entry if there is no source.
 */
enum store_result zset_edit_commit(struct zset_edit *edit, struct access *access,
                                   const struct key *key, struct entry *old);
/* Ends an edit that has removed nothing. */
void zset_edit_abort(struct zset_edit *edit);

#endif
