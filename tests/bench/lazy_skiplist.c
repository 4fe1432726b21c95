/* A key is present if its node is fully linked and not marked; setting those flags linearizes
 * insertion and removal. A search takes no lock. A writer locks the predecessors that it found,
 * from the bottom level up and so from right to left, and validates them before it relinks. */
#include "tests/bench/lazy_skiplist.h"

#include "tests/support/testing.h"

#include "store/backoff.h"
#include "store/memory.h"
#include "store/reclaim.h"

enum { COIN_BITS = 1, LEVELS = 24 / COIN_BITS };

struct node {
    atomic_bool locked, marked, fully_linked;
    uint8_t height;
    uint64_t key;
    _Atomic(struct node *) next[];
};

struct list {
    struct node *head;
    atomic_uint height; /* no tower has been taller */
};

struct window {
    struct node *before[LEVELS], *after[LEVELS];
};

static struct node *create_node(struct actor *actor, uint64_t key, unsigned height)
{
    struct node *node = memory_allocate_zeroed(actor, sizeof *node + height * sizeof node->next[0]);
    require(node);
    node->key = key;
    node->height = (uint8_t)height;
    return node;
}

static void lock(struct node *node)
{
    for (unsigned rounds = 0; atomic_load(&node->locked) || atomic_exchange(&node->locked, true);)
        backoff_pause(&rounds);
}

/* Every store here only publishes what came before it, for which release is enough. */
#define publish(place, value) atomic_store_explicit(place, value, memory_order_release)

/* Moves `*node` right while keys are below `key`, and returns its successor. */
static inline struct node *advance(struct node **node, unsigned level, uint64_t key)
{
    for (;;) {
        struct node *next = atomic_load(&(*node)->next[level]);
        if (level > 0)
            __builtin_prefetch(atomic_load(&(*node)->next[level - 1]));
        if (!next || next->key >= key)
            return next;
        *node = next;
    }
}

/* The key's node or NULL, without the rest of the way down. */
static struct node *find_node(const struct list *list, uint64_t key)
{
    struct node *node = list->head;
    for (unsigned level = atomic_load(&list->height); level-- > 0;) {
        struct node *next = advance(&node, level, key);
        if (next && next->key == key)
            return next;
    }
    return NULL;
}

/* The key's node or NULL, and its neighbours at every level. */
static struct node *find_window(const struct list *list, uint64_t key, struct window *window)
{
    struct node *node = list->head;
    struct node *next = NULL;
    for (unsigned level = atomic_load(&list->height); level-- > 0;) {
        window->after[level] = next = advance(&node, level, key);
        window->before[level] = node;
    }
    return next && next->key == key ? next : NULL;
}

static bool contains(void *set, uint64_t key)
{
    struct node *node = find_node(set, key);
    return node && atomic_load(&node->fully_linked) && !atomic_load(&node->marked);
}

static void unlock_window(const struct window *window, unsigned height)
{
    for (unsigned level = 0; level < height; level++)
        if (level == 0 || window->before[level] != window->before[level - 1])
            publish(&window->before[level]->locked, false);
}

/* Locks the predecessors. If one is marked or has another successor now, it unlocks them again. */
static bool lock_window(const struct window *window, unsigned height)
{
    for (unsigned level = 0; level < height; level++) {
        struct node *before = window->before[level];
        if (level == 0 || before != window->before[level - 1])
            lock(before);
        if (atomic_load(&before->marked) ||
            atomic_load(&before->next[level]) != window->after[level]) {
            unlock_window(window, level + 1);
            return false;
        }
    }
    return true;
}

static unsigned draw_height(struct actor *actor, struct list *list)
{
    uint64_t coins = actor_random(actor) | UINT64_C(1) << COIN_BITS * (LEVELS - 1);
    unsigned height = 1 + (unsigned)__builtin_ctzll(coins) / COIN_BITS;
    unsigned tallest = atomic_load(&list->height);
    while (tallest < height && !atomic_compare_exchange_weak(&list->height, &tallest, height))
        continue;
    return height;
}

static void link_node(struct node *node, const struct window *window)
{
    for (unsigned level = 0; level < node->height; level++)
        atomic_init(&node->next[level], window->after[level]);
    for (unsigned level = 0; level < node->height; level++)
        publish(&window->before[level]->next[level], node);
    publish(&node->fully_linked, true);
}

static bool insert(struct actor *actor, void *set, uint64_t key)
{
    struct window window;
    unsigned height = draw_height(actor, set);
    for (unsigned rounds = 0;; backoff_pause(&rounds)) {
        struct node *found = find_window(set, key, &window);
        if (found && atomic_load(&found->fully_linked) && !atomic_load(&found->marked))
            return false;
        if (!found && lock_window(&window, height))
            break;
    }
    link_node(create_node(actor, key, height), &window);
    unlock_window(&window, height);
    return true;
}

/* Leaves the node locked if it is this thread that marks it. */
static bool mark(struct node *node)
{
    if (!node || !atomic_load(&node->fully_linked) || atomic_load(&node->marked))
        return false;
    lock(node);
    bool first = !atomic_load(&node->marked);
    publish(&node->marked, true);
    if (!first)
        publish(&node->locked, false);
    return first;
}

static bool erase(struct actor *actor, void *set, uint64_t key)
{
    struct window window = {.after = {NULL}};
    struct node *victim = find_window(set, key, &window);
    if (!mark(victim))
        return false;
    unsigned height = victim->height;
    for (unsigned rounds = 0; window.after[height - 1] != victim || !lock_window(&window, height);
         find_window(set, key, &window))
        backoff_pause(&rounds);
    for (unsigned level = height; level-- > 0;)
        publish(&window.before[level]->next[level], atomic_load(&victim->next[level]));
    publish(&victim->locked, false);
    unlock_window(&window, height);
    reclaim_retire(actor, victim);
    return true;
}

static void audit(void *set, const bool present[SET_MODEL_KEYS])
{
    const struct list *list = set;
    const struct node *node = atomic_load(&list->head->next[0]);
    for (uint64_t key = 0; key < SET_MODEL_KEYS; key++) {
        require(present[key] == (node && node->key == key));
        if (present[key])
            node = atomic_load(&node->next[0]);
    }
    require(!node);
}

struct integer_set lazy_skiplist_create(struct actor *actor)
{
    struct list *list = memory_allocate(actor, sizeof *list);
    require(list);
    list->head = create_node(actor, 0, LEVELS);
    atomic_init(&list->height, 1);
    return (struct integer_set){list, insert, erase, contains, audit};
}

void lazy_skiplist_destroy(struct actor *actor, void *set)
{
    struct list *list = set;
    for (struct node *node = list->head, *next; node; node = next) {
        next = atomic_load(&node->next[0]);
        memory_free(actor, node);
    }
    memory_free(actor, list);
}
