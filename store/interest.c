#include "store/interest.h"

#include "store/database.h"
#include "store/memory.h"

#include <assert.h>

struct post {
    struct post *next;
    struct key key;
    struct ring watchers, waiters;
    size_t movers;          /* waiters with a destination */
    struct ring ready_link; /* in the holder's `ready` */
    bool being_served;
    char name[];
};

static struct post **first_post(const struct access *access, uint64_t hash)
{
    assert(access_excludes(access, hash));
    return &access->keyspace->posts[latch_number(hash)];
}

/* The link that points at the key's post, or at NULL. */
static struct post **find_post(const struct access *access, const struct key *key)
{
    struct post **link = first_post(access, key->name.hash);
    while (*link &&
           !((*link)->key.name.hash == key->name.hash && (*link)->key.database == key->database &&
             bytes_equal((*link)->key.name.text, key->name.text)))
        link = &(*link)->next;
    return link;
}

static struct post *create_post(struct access *access, const struct key *key)
{
    struct post *post = memory_allocate_zeroed(access->actor, sizeof *post + key->name.text.length);
    if (!post)
        return NULL;
    memcpy(post->name, key->name.text.data, key->name.text.length);
    post->key = *key;
    post->key.name.text.data = post->name;
    ring_init(&post->watchers);
    ring_init(&post->waiters);
    ring_init(&post->ready_link);
    latch_set_interest(keyspace_latch(access->keyspace, key->name.hash), true);
    access->has_interest = true;
    return post;
}

static void drop_if_unused(struct access *access, struct post *post)
{
    uint64_t hash = post->key.name.hash;
    if (post->being_served || !ring_is_empty(&post->watchers) || !ring_is_empty(&post->waiters))
        return;
    *find_post(access, &post->key) = post->next;
    ring_remove(&post->ready_link);
    memory_free(access->actor, post);
    if (!*first_post(access, hash))
        latch_set_interest(keyspace_latch(access->keyspace, hash), false);
}

static struct interest *interest_at(struct ring *link)
{
    return CONTAINER_OF(link, struct interest, link);
}

bool interest_add(struct access *access, const struct key *key, struct interest *interest)
{
    struct post **link = find_post(access, key);
    if (!*link)
        *link = create_post(access, key);
    struct post *post = *link;
    if (!post)
        return false;
    interest->hash = key->name.hash;
    interest->post = post;
    post->movers += interest->moves;
    ring_append(interest->tripped ? &post->watchers : &post->waiters, &interest->link);
    return true;
}

void interest_remove(struct access *access, struct interest *interest)
{
    struct post *post = interest->post;
    if (!post)
        return;
    assert(access_excludes(access, interest->hash));
    interest->post = NULL;
    post->movers -= interest->moves;
    ring_remove(&interest->link);
    drop_if_unused(access, post);
}

bool interest_is_watching(struct access *access, const struct key *key, const atomic_bool *tripped)
{
    struct post *post = *find_post(access, key);
    if (!post)
        return false;
    for (struct ring *link = post->watchers.next; link != &post->watchers; link = link->next)
        if (interest_at(link)->tripped == tripped)
            return true;
    return false;
}

static void notify(struct access *access, struct post *post, bool appeared)
{
    for (struct ring *link = post->watchers.next; link != &post->watchers; link = link->next)
        atomic_store(interest_at(link)->tripped, true);
    if (appeared && !ring_is_empty(&post->waiters) && ring_is_empty(&post->ready_link))
        ring_append(&access->ready, &post->ready_link);
}

void interest_key_changed(struct access *access, const struct key *key, bool appeared)
{
    struct post *post = *find_post(access, key);
    if (post)
        notify(access, post, appeared);
}

void interest_database_changed(struct access *access, unsigned database, unsigned holder,
                               bool appeared)
{
    for (unsigned number = 0; access->has_interest && number < LATCH_COUNT; number++) {
        for (struct post *post = *first_post(access, number); post; post = post->next) {
            struct key there = {post->key.name, holder};
            if (post->key.database == database && keyspace_find(access, &there))
                notify(access, post, appeared);
        }
    }
}

static void serve_post(struct access *access, struct post *post, interest_offer *offer)
{
    post->being_served = true;
    for (struct ring *link = post->waiters.next, *next; link != &post->waiters; link = next) {
        next = link->next;
        if (!offer(access, &post->key, interest_at(link)))
            break;
    }
    post->being_served = false;
    drop_if_unused(access, post);
}

void interest_serve(struct access *access, interest_offer *offer)
{
    while (!ring_is_empty(&access->ready)) {
        struct post *post = CONTAINER_OF(access->ready.next, struct post, ready_link);
        ring_remove(&post->ready_link);
        serve_post(access, post, offer);
    }
}

static bool want_destinations_of(struct access *access, struct post *post)
{
    bool wanted = false;
    for (struct ring *link = post->waiters.next; link != &post->waiters; link = link->next) {
        const struct interest *interest = interest_at(link);
        if (interest->moves && !access_excludes(access, interest->destination)) {
            access_want(access, interest->destination);
            wanted = true;
        }
    }
    return wanted;
}

bool interest_want_destinations(struct access *access)
{
    bool wanted = false;
    for (unsigned number = latch_set_next(&access->latched, 0); number < LATCH_COUNT;
         number = latch_set_next(&access->latched, number + 1))
        for (struct post *post = *first_post(access, number); post; post = post->next)
            wanted |= post->movers > 0 && want_destinations_of(access, post);
    return wanted;
}
